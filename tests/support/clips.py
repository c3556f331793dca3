"""A Tx and an Rx clip, long enough for live tests, whose difference is known and the same throughout."""

import math

import pytest

from support.footage import BIKES
from support.oracle import ffmpeg

_TURNS = ("null", "hflip", "vflip", "hflip,vflip")
_LOOKS = [*_TURNS, *(f"{turn},negate" for turn in _TURNS)]  # Ten seconds each, and none like another.
_HISS = 0.002  # The peak of uniform noise, of full scale.

SOUND_PSNR_DB = -10 * math.log10(_HISS**2 / 3)


@pytest.fixture(scope="session")
def live_clips(tmp_path_factory):
    return make_pair(tmp_path_factory.mktemp("clips"))


def make_pair(folder):
    tx, rx = folder / "tx.nut", folder / "rx.nut"
    looks = range(len(_LOOKS))
    graph = [
        f"scale=256:108,split={len(looks)}" + "".join(f"[copy{n}]" for n in looks),
        *(f"[copy{n}]{_LOOKS[n]}[look{n}]" for n in looks),
        "".join(f"[look{n}]" for n in looks) + f"concat={len(looks)}",
        "anoisesrc=d=80:color=pink:seed=1,lowpass=4000,tremolo=3.1:0.8,tremolo=1.7:0.6",
    ]
    lossless = ("-c:v", "ffvhuff", "-c:a", "pcm_s16le", "-max_interleave_delta", "0")
    ffmpeg("-i", BIKES, "-lavfi", ";".join(graph), *lossless, tx)
    damage = f"[0:v]lutyuv=y='bitand(val,248)+4';anoisesrc=a={_HISS}:seed=2[hiss];[0:a][hiss]amix=2:first:normalize=0"
    ffmpeg("-i", tx, "-lavfi", damage, *lossless, rx)
    return tx, rx
