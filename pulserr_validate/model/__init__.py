"""Profiles, observing windows, sources, event lists and the analytic laws."""
