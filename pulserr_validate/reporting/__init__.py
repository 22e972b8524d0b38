"""Results become figures and pages."""
