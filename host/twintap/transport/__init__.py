"""MPEG transport streams, and how they travel."""
