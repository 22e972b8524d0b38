"""Real event files: read, measure, calibrate."""
