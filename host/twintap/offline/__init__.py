"""Scoring files and recordings, with the same engine as the live monitor but in simulated time."""
