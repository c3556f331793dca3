"""Calibrating a pair of probes: the programme to play out, the measurement, and the profile's file."""
