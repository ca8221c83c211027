"""Tiles, dask and the store."""
