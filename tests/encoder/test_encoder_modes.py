"""Every way of coding, as FFmpeg's decoder and twintap's parser read it."""

from fractions import Fraction

import av
import numpy as np
import pytest
from encoder_streams import Encoded, assert_same_but_for_rounding, buffer_fullness, clip, field, pictures, with_grey

from support import BUNNY
from twintap.bench.bitstream.agreement import agreement
from twintap.encoder.encoder import Encoder
from twintap.encoder.settings import Settings
from twintap.mpeg2.order import Order
from twintap.mpeg2.parser import Parser
from twintap_probe.errors import UserError

PROGRESSIVE, TOP, BOTTOM = ({"field_order": order} for order in ("progressive", "top", "bottom"))
FIELDS = {"field_pictures": True}
# Each with the kinds of macroblock that it must have, beside intra.
MODES = {
    "default": (PROGRESSIVE, "frame skipped"),
    "only I": (PROGRESSIVE | {"gop_frames": 1}, ""),
    "long runs of B": (PROGRESSIVE | {"gop_frames": 13, "anchor_distance": 5}, "frame skipped"),
    "the whole of TM5": (PROGRESSIVE | {"plain_tm5": True, "masking": True}, "frame skipped"),
    "low delay": (PROGRESSIVE | {"low_delay": True, "prefilter": "fixed"}, "frame skipped"),
    "interlace": (TOP, "frame field field_dct skipped"),
    "dual prime, top first": (TOP | {"anchor_distance": 1}, "frame field dual_prime field_dct skipped"),
    "dual prime, bottom first": (BOTTOM | {"low_delay": True}, "frame field dual_prime field_dct skipped"),
    "no dual prime": (TOP | {"anchor_distance": 1, "dual_prime": False}, "frame field field_dct skipped"),
    "fields, top first": (TOP | FIELDS, "field 16x8 skipped"),
    "fields, bottom first": (BOTTOM | FIELDS | {"gop_frames": 6, "anchor_distance": 2}, "field 16x8 skipped"),
    "dual-prime fields, top first": (TOP | FIELDS | {"low_delay": True}, "field 16x8 dual_prime skipped"),
    "dual-prime fields, bottom first": (BOTTOM | FIELDS | {"anchor_distance": 1}, "field 16x8 dual_prime skipped"),
}


@pytest.mark.parametrize("name", MODES)
def test_both_readers_agree_with_the_encoder(name, tmp_path):
    settings, kinds = MODES[name]
    made = Encoded(clip(24, settings["field_order"]), **settings)
    assert_same_but_for_rounding(made.decoded(), made.shown)
    assert made.psnr_db() > 31 and set(made.macroblocks) == {"intra", *kinds.split()}
    buffer_fullness(made.stream)

    (tmp_path / "made.m2v").write_bytes(made.stream)
    found = agreement(str(tmp_path / "made.m2v"))
    assert found["agrees"] and found["pictures"] == 24, found
    assert found["field_coded_frames"] == 24 * made.settings.field_pictures
    assert found["dual_prime_macroblocks"] == made.macroblocks["dual_prime"]


@pytest.mark.parametrize(
    ("n", "m", "kinds"), [(6, 3, "IBBPBBIBBPP"), (5, 3, "IBBPBIBBPBI"), (4, 1, "IPPPIPPPIPP"), (2, 8, "IBIBIBIBIBI")]
)
def test_the_gop_is_the_one_asked_for(n, m, kinds):
    made = Encoded(clip()[:11], gop_frames=n, anchor_distance=m)
    decoder = av.CodecContext.create("mpeg2video", "r")
    decoded = [it for frame in made.coded for it in decoder.decode(av.Packet(frame.data))] + decoder.decode(None)
    assert "".join(av.video.frame.PictureType(frame.pict_type).name for frame in decoded) == kinds
    assert "".join(frame.kind for frame in made.shown) == kinds
    assert [frame.coding_index for frame in made.coded] == list(range(11))
    assert [frame.vbv_delay for frame in made.coded] == [picture.vbv_delay for picture in pictures(made.stream)]


def test_a_decoder_can_join_at_an_i_frame_of_fields():
    made = Encoded(clip(24, "top"), gop_frames=8, anchor_distance=1, **TOP, **FIELDS)
    assert [frame.display_index for frame in made.coded if frame.is_entry] == [0, 8, 16]
    assert_same_but_for_rounding(made.decoded(b"".join(frame.data for frame in made.coded[8:])), made.shown[8:])


@pytest.mark.parametrize(
    ("size", "rate", "mbps", "more", "level", "aspect"),
    [
        ((720, 576), "25", 15, TOP | {"aspect": Fraction(4, 3)}, 8, "4/3"),
        ((720, 480), "30000/1001", 16, BOTTOM | {"aspect": Fraction(20, 11)}, 6, "16/9"),
        ((854, 362), "24000/1001", 4, {}, 6, "427/181"),
        ((1280, 720), "60000/1001", 20, {}, 4, "16/9"),
        ((1920, 1080), "30", 80, TOP, 4, "16/9"),
        ((1920, 1080), "50", 40, {}, 2, "16/9"),
    ],
)
def test_ffmpeg_reads_the_format_from_the_headers(size, rate, mbps, more, level, aspect, tmp_path):
    made = Encoded(clip(2, size=size), mbps * 10**6, Fraction(rate), **more)
    (tmp_path / "made.m2v").write_bytes(made.stream)
    with av.open(tmp_path / "made.m2v", format="mpegvideo") as container:
        frames, codec = list(container.decode()), container.streams.video[0].codec_context
        assert (codec.width, codec.height, codec.framerate, codec.profile) == (*size, Fraction(rate), "Main")
        assert codec.sample_aspect_ratio * Fraction(*size) == Fraction(aspect)
    assert [frame.interlaced_frame for frame in frames] == [made.settings.interlaced] * 2
    assert field(made.stream, 12, 8, 4) == level and 400 * field(made.stream, 0, 32, 18) == mbps * 10**6
    assert 16_384 * field(made.stream, 0, 51, 10) <= {8: 1_835_008, 6: 7_340_032}.get(level, 9_781_248)
    buffer_fullness(made.stream)


def vectors(made):
    parser = Parser()
    frames = [frame for run in Order().runs([*parser.feed(made.stream), *parser.finish()]) for frame in run.frames]
    return frames[-1].table["vectors"][:, :, 0, 0]


@pytest.mark.parametrize("shift", [(255, 63), (-255, -63), (101, -2)])
def test_the_search_finds_motion_to_its_limits(shift):
    land = clip(1, file=BUNNY, size=(1280, 720))[0][0].astype(int)

    def view(x, y):  # In half samples.
        corners = [land[300 + (y + v >> 1) :, 300 + (x + u >> 1) :][:256, :512] for u in (0, 1) for v in (0, 1)]
        return with_grey(sum(corners) + 2 >> 2)

    frames = [view(0, 0), view(*shift)]
    inner = vectors(Encoded(frames, 8_000_000))[2:-2, 8:-8]
    assert (inner == shift).all(axis=-1).mean() > 0.9
    assert (abs(vectors(Encoded(frames, 8_000_000, search=(15, 0)))) <= (31, 1)).all()


def test_frames_are_held_only_as_long_as_the_settings_say():
    for more in ({}, {"frames": 24}, {"low_delay": True}):
        settings = Settings(320, 192, Fraction(25), 800_000, **more)
        encoder, done = Encoder(settings), 0
        for count, planes in enumerate(clip(), 1):
            done += len(encoder.push(*planes))
            assert count - done <= settings.b_frames + settings.lookahead_frames
        assert done + len(encoder.finish()) == 24
    assert Encoder(settings).finish() == []


def test_a_frame_of_another_format_is_refused():
    encoder, (y, cb, cr) = Encoder(Settings(320, 192, Fraction(25), 800_000)), clip()[0]
    for planes in ((y[:-2], cb, cr), (y, y, y), (y.astype(np.uint16), cb, cr)):
        with pytest.raises(UserError, match="Frame 0 is not 8-bit 4:2:0 of 320x192"):
            encoder.push(*planes)
