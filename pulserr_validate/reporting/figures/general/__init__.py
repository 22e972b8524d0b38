"""Figures for any suite."""
