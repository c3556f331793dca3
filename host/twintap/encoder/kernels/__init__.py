"""The compiled loops. They work on the records of `records.py`, and on frames that lie in one flat array."""
