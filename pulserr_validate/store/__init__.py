"""The Zarr cube, and the folder that holds it."""
