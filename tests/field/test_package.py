"""The Debian package, as dpkg sees it."""

import configparser
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import CARPHONE, refusal, run
from twintap_probe import __version__
from twintap_probe.config import SYSTEM_FILE

pytestmark = pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="needs dpkg-deb")

BUILD = Path(__file__).parents[2] / "firmware/debian/build"


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    package = subprocess.run([BUILD, folder], capture_output=True, text=True, check=True).stdout.strip()
    subprocess.run(["dpkg-deb", "--raw-extract", package, folder / "root"], check=True)
    return folder / "root"


def test_it_holds_the_probe_alone_with_its_file_and_its_unit(root):
    assert [path.name for path in (root / "usr/lib/python3/dist-packages").iterdir()] == ["twintap_probe"]
    assert f"Version: {__version__}\n" in (root / "DEBIAN/control").read_text()
    assert (root / "DEBIAN/conffiles").read_text() == f"{SYSTEM_FILE}\n"
    unit = configparser.ConfigParser(strict=False)
    unit.read(root / "lib/systemd/system/twintap-probe.service")
    assert unit["Service"]["ExecStart"] == f"/usr/bin/twintap-probe run --config {SYSTEM_FILE}"
    assert f"--home /nonexistent {unit['Service']['User']}" in (root / "DEBIAN/postinst").read_text()


def test_its_command_runs_with_no_library_until_one_is_needed(root):
    bare = {"PYTHONPATH": str(root / "usr/lib/python3/dist-packages")}
    command = (sys.executable, "-S", root / "usr/bin/twintap-probe")
    assert run(command, "--version", env=bare).stdout == f"twintap-probe {__version__}\n"
    assert "name is missing" in refusal(command, "run", "--config", root / SYSTEM_FILE.relative_to("/"), env=bare)


def test_without_pyav_an_input_is_refused_in_words(root, tmp_path):
    (tmp_path / "av-10.0.0.dist-info").mkdir()
    (tmp_path / "av-10.0.0.dist-info/METADATA").write_text("Name: av\nVersion: 10.0.0\n")
    (tmp_path / "av.py").write_text("raise ImportError")
    old = {"PYTHONPATH": f"{tmp_path}:{root}/usr/lib/python3/dist-packages"}
    flags = ("--name", "tx", "--input", CARPHONE, "--link", f"file:{tmp_path}/out.tap")
    assert "need PyAV 16" in refusal((sys.executable, root / "usr/bin/twintap-probe"), "run", *flags, env=old)
