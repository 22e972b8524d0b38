"""A realisation becomes estimates, from the data alone."""
