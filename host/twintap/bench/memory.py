"""A process's memory."""

import gc
import mmap
import re
from pathlib import Path


def peak_memory_mb() -> float:
    """getrusage would report the parent's peak, which survives exec."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def resident_mb() -> float | None:
    """None where there is no /proc."""
    gc.collect()
    return round(resident_mb_of("self"), 1) if Path("/proc/self/statm").exists() else None


def resident_mb_of(process: int | str) -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * mmap.PAGESIZE / 1e6
