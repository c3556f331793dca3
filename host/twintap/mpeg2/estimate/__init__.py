"""From damaged macroblocks to the error that a viewer sees. Importing any of it needs Numba."""
