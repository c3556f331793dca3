from contextlib import ExitStack

import pytest
from viewing_room import served

from support import BIKES, CARPHONE, ffmpeg


@pytest.fixture(scope="session")
def shorts(tmp_path_factory):
    """Two small, short clips of real footage. Their sound is made up."""
    folder = tmp_path_factory.mktemp("shorts")
    for name, clip, seed in (("bikes", BIKES, 1), ("phone", CARPHONE, 2)):
        sound = f"anoisesrc=color=pink:amplitude=0.3:seed={seed},tremolo=3:0.8"
        lossless = ("-c:v", "ffv1", "-c:a", "pcm_s16le", "-ac", 2)
        ffmpeg("-i", clip, "-lavfi", f"scale=128:96,setsar=1;{sound}", "-t", 1, *lossless, folder / f"{name}.nut")
    return folder / "bikes.nut", folder / "phone.nut"


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda folder, **settings: stack.enter_context(served(folder, **settings))
