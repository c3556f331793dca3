"""Pseudo-random bytes that are the same on every probe, in every release."""

import hashlib
import struct


def noise(label: bytes, size: int) -> bytes:
    """SHA-256 of the label and a 32-bit counter, block after block."""
    blocks = [hashlib.sha256(label + struct.pack(">I", index)).digest() for index in range((size + 31) // 32)]
    return b"".join(blocks)[:size]
