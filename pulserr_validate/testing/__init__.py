"""Hypothesis strategies and the contract for methods."""
