"""Where the workers come from: one file for each kind of cluster."""
