"""The state machines on real VP8."""

import ctypes.util
from fractions import Fraction

import av
import numpy as np
import pytest

from support.footage import CARPHONE
from twintap.newpred import libvpx
from twintap.newpred.call import Call
from twintap.newpred.channel import loss_of
from twintap.newpred.protocol import Scheme, Terms
from twintap.newpred.receiver import Fate
from twintap.newpred.vp8 import Decoder, Encoder, Layout
from twintap_probe.errors import UserError

RATE = Fraction(30)


@pytest.fixture(scope="module")
def footage():
    with av.open(str(CARPHONE)) as container:
        return [Layout(176, 144).planes(frame.to_ndarray().ravel()) for frame in container.decode(video=0)]


def images(footage, layout):
    cuts = [np.s_[: -(-layout.height // step), : -(-layout.width // step)] for step in (1, 2, 2)]
    return [layout.image(*(plane[cut] for plane, cut in zip(planes, cuts, strict=True))) for planes in footage]


@pytest.mark.parametrize("path", list(libvpx.candidates()), ids=lambda path: path.rpartition("/")[2])
@pytest.mark.parametrize(("scheme", "size"), list(zip(Scheme, [(176, 144), (170, 130), (99, 75)] * 2, strict=True)))
def test_every_good_frame_is_the_encoders_own(footage, path, scheme, size):
    layout, vpx = Layout(*size), libvpx.Library(path)
    encoder, decoder = Encoder(layout, RATE, 150e3, vpx), Decoder(layout, vpx)
    forward, backward = loss_of(0.1, 0, "forward", spared=5), loss_of(0.3, 2, "back")
    call, fates = Call(Terms(scheme, 3, 5, 1, 2), encoder.encode, decoder.decode, forward, backward), []
    for number, image in enumerate(images(footage, layout)):
        step = call.step(image)
        fates.append(step.fate)
        assert (step.fate is Fate.GOOD) == np.array_equal(step.shown, call.sender.pictures[number])
        assert (step.frame.data[0] & 1 == 0) == (step.frame.reference is None)  # RFC 6386: the frame's type.
    assert Fate.LOST in fates
    assert (Fate.GOOD in fates[-20:]) == (scheme is not Scheme.NONE)


def test_frames_stay_exact_when_key_frames_are_lost(footage):
    layout = Layout(176, 144)
    encoder, decoder, sources = Encoder(layout, RATE, 150e3), Decoder(layout), images(footage, layout)
    data, first = encoder.encode(sources[0], None)
    decoder.decode(data, None)
    encoder.encode(255 - sources[1], None)
    data, expected = encoder.encode(sources[2], first)
    assert np.array_equal(decoder.decode(data, first), expected)


@pytest.mark.parametrize("size", [(176, 144), (170, 130)])
def test_ffmpegs_own_decoder_agrees_on_the_frames_that_a_repair_leaves(footage, size):
    """With 3 to 5 left out, frame 6's reference is simply the last frame, which any decoder can follow."""
    layout = Layout(*size)
    sources, terms = images(footage[:12], layout), Terms(Scheme.NACK, 3, 3, 1, 1)
    encoder, decoder = Encoder(layout, RATE, 300e3), Decoder(layout)
    call = Call(terms, encoder.encode, decoder.decode, lambda number, _: number == 3, lambda *_: False)
    steps, ffmpeg = list(map(call.step, sources)), av.CodecContext.create("vp8", "r")
    for step in steps[:3] + steps[6:]:
        (theirs,) = ffmpeg.decode(av.Packet(step.frame.data))
        ours, source = layout.planes(step.shown), layout.planes(sources[step.frame.number])
        assert np.array_equal(theirs.to_ndarray().ravel(), np.concatenate([plane.ravel() for plane in ours]))
        assert all(np.abs(a.astype(int) - b).mean() < 4 for a, b in zip(ours, source, strict=True))


def test_an_image_of_another_size_never_reaches_libvpx():
    with pytest.raises(ValueError, match="not an image"):
        Encoder(Layout(64, 64), RATE, 100e3).encode(Layout(32, 32).blank(), None)


def test_a_library_that_will_not_do_is_passed_over(monkeypatch):
    unfit = ["/nowhere/libvpx.so", ctypes.util.find_library("m")]
    fit = next(libvpx.candidates())
    monkeypatch.setattr(libvpx, "candidates", lambda: [*unfit, fit])
    assert libvpx.library.__wrapped__().version.startswith("v1.")
    monkeypatch.setattr(libvpx, "candidates", lambda: unfit)
    with pytest.raises(UserError, match=r"needs libvpx.*it has no vpx_.*pip install"):
        libvpx.library.__wrapped__()


def test_settings_that_are_laid_out_otherwise_are_refused(monkeypatch):
    class Shifted(ctypes.Structure):
        _fields_ = (*libvpx.Config._fields_[:15], ("new", ctypes.c_int64), *libvpx.Config._fields_[15:])

    monkeypatch.setattr(libvpx, "Config", Shifted)
    with pytest.raises(OSError, match="not laid out"):
        libvpx.Library(next(libvpx.candidates()))
