"""The compiled reader of slices. Importing any of it needs Numba."""
