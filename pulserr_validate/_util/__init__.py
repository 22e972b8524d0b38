"""Helpers that know nothing of pulsars: arrays, caching, compilation, wording and text."""
