"""The compiled code: safe on any data, cached wherever it can be, and optional."""

import os
import shutil
import sys
from pathlib import Path

import twintap.jit
from support import run

KERNEL = """
from jit import kernel
from constant import VALUE

@kernel
def value():
    return VALUE

print(value(), sum(value.stats.cache_hits.values()), value.targetoptions["nogil"])
"""


def test_fuzzing_with_bounds_checks_finds_no_crash_and_no_hang():
    done = run(
        (sys.executable, Path(__file__).with_name("fuzz_video.py")), 1, 400, env=environment(NUMBA_BOUNDSCHECK="1")
    )
    assert done.returncode == 0 and done.stdout.startswith("400 streams")


def environment(**changes):
    return {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | changes


def test_kernels_are_cached_beside_a_folder_that_cannot_be_written(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    shutil.copy(twintap.jit.__file__, tmp_path)
    (package / "main.py").write_text(KERNEL)
    (package / "__pycache__").touch()  # Not even root can write into that.

    def start(constant, cache):
        (package / "constant.py").write_text(f"VALUE = {constant}")
        env = environment(XDG_CACHE_HOME=str(cache), PYTHONPATH=str(tmp_path))
        return run((sys.executable, package / "main.py"), env=env).stdout.split()

    assert start(1, tmp_path) == ["1", "0", "True"]
    assert start(1, tmp_path) == ["1", "1", "True"]
    assert start(2, tmp_path) == ["2", "0", "True"]  # A change in another file is noticed.
    assert start(2, package / "__pycache__") == ["2", "0", "True"]  # With nowhere to write, it still runs.


def test_without_numba_the_extra_is_named():
    script = "import sys; sys.modules['numba'] = None; from twintap.cli import main; sys.exit(main())"
    done = run((sys.executable, "-c", script), "bench", "pseudo-psnr")
    assert done.returncode > 0 and "twintap[stream]" in done.stderr
