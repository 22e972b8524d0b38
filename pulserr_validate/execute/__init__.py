"""Cells become Dask tasks, and their results the Zarr cube."""
