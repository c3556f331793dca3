"""The wire format, shared by probe and host. docs/wire.md specifies it.

This package keeps to the part of Python that MicroPython has.
"""


class PeerError(Exception):
    """The other end, or the line, delivered something that is not valid."""
