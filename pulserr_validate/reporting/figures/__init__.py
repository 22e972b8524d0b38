"""The figures of a report. Every module here is found and imported by the registry."""
