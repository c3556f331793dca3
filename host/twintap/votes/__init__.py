"""The analysis of votes."""
