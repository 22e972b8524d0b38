"""Unbinned Poisson maximum likelihood, with the exposure integral over the GTIs."""
