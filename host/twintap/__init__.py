"""The twintap host: it aligns two probes' features and scores what viewers got."""

from twintap_probe import __version__

__all__ = ["__version__"]
