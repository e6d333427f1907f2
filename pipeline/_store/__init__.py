"""The zarr store: its format, its single writer, and its readers. Imports neither numba nor Dask."""
