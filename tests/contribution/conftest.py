import pytest
from running import CUES, DATA, encode

from support.footage import CARPHONE
from support.oracle import ffmpeg


@pytest.fixture(scope="session")
def four_channel_clip(tmp_path_factory):
    """Three seconds of real picture at 29.97, with different noise on each channel."""
    path = tmp_path_factory.mktemp("contribution") / "clip.nut"
    noises = ";".join(f"anoisesrc=a=0.3:seed={n + 1},lowpass=3000[n{n}]" for n in range(4))
    graph = f"{noises};[n0][n1][n2][n3]join=4:quad,atrim=end_sample=144144"
    ffmpeg("-i", CARPHONE, "-lavfi", graph, "-vf", "trim=end_frame=90", "-c:v", "rawvideo", "-c:a", "pcm_s16le", path)
    return path


@pytest.fixture(scope="session")
def full_stream(four_channel_clip):
    """With everything that the codec can carry, across the wrap of the clock."""
    folder = four_channel_clip.parent
    (folder / "cues.bin").write_bytes(CUES)
    (folder / "data").write_bytes(DATA)
    carried = ("--cues", folder / "cues.bin", "--data", folder / "data", "--sound-rate", "384k")
    encode(four_channel_clip, folder / "full.ts", "--bitrate", "4M", "--rs", "--clock", "95442", *carried)
    return folder / "full.ts"
