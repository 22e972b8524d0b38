"""TOML becomes a checked suite and xarray coordinates."""
