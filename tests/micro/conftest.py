import pytest
from boards import RAW, layer_two, samples_of

from support import BUNNY, ffmpeg


@pytest.fixture(scope="session")
def soundtrack():
    """15 s of real sound that never repeats: the clip's, then backwards, then faster."""
    graph = (
        "aformat=channel_layouts=stereo,volume=12dB,asplit=3[a][b][c];[b]areverse[backwards];"
        "[c]asetrate=54000,aresample=48000[faster];[a][backwards][faster]concat=n=3:v=0:a=1"
    )
    return samples_of(ffmpeg("-i", BUNNY, "-vn", "-filter_complex", graph, *RAW, "-"))[: 15 * 48000]


@pytest.fixture(scope="session")
def coded(soundtrack):
    return layer_two(soundtrack)
