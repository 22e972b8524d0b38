"""Users' own code: found, fingerprinted, shipped to workers, and run where it can be stopped."""
