"""`auto`: from the data alone, the harmonics, the method, the noise level and the warnings."""
