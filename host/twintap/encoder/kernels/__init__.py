"""The compiled loops. They work on the records of `records.py`, and on frames that lie in one flat array."""

import twintap.jit  # noqa: F401  Without Numba, it says what to install.
