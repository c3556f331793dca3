"""How the inner loops are compiled."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from twintap_probe.errors import UserError

try:
    import numba
    from numba.extending import register_jitable
except ImportError as error:
    raise UserError(f"MPEG-2 video needs Numba ({error}). Run `pip install 'twintap[stream]'`.") from error

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent
_TABLES = ("mpeg2/codes.py", "mpeg2/frames.py", "mpeg2/quantisation.py")

# Nothing compiled allocates, so Numba's counting of references, which is slow to compile and to run, is left out.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


# Casts, as mypy should see them.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
as_float: Callable[[Any], float] = np.float32  # type: ignore[assignment]


@functools.cache
def _fingerprint(package: str) -> str:
    """Of all that a kernel in this package can call or read: its own package, and the MPEG-2 tables."""
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for pattern in ("jit.py", *_TABLES, f"{package}/**/*.py"):
        for path in sorted(_ROOT.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Called from Python. It is compiled at its first call and kept on disk, and it runs without the GIL."""
    # Numba's cache notices neither a change in another file nor one of NUMBA_BOUNDSCHECK. A new name it does.
    package = Path(function.__code__.co_filename).relative_to(_ROOT).parts[0]
    function.__qualname__ += f"_{_fingerprint(package)}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Called only from kernels."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def routine(function: Function) -> Function:
    """Called only from kernels, and too large to be copied into each place that calls it."""
    return register_jitable(**_OPTIONS)(function)
