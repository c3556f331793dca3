"""The twintap probe: picture and sound in, 29 kbps of features out."""

__version__ = "0.1.0"
