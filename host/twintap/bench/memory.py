"""A process's own memory."""

import re
from pathlib import Path


def peak_memory_mb() -> float:
    """getrusage would report the parent's peak, which survives exec."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6
