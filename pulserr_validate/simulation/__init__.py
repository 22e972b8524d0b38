"""A source and a seed become a realisation."""
