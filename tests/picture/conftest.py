import pytest
from picture_clips import CODED, filtered

from support import BIKES


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """Ten seconds with cuts and pans, 320x136 at 25."""
    return filtered(BIKES, tmp_path_factory.mktemp("picture") / "source.nut", "scale=320:136")


@pytest.fixture(scope="session")
def coded(source):
    return filtered(
        filtered(source, source.with_name("coded.mkv"), "null", *CODED), source.with_name("coded.nut"), "setpts=N/25/TB"
    )
