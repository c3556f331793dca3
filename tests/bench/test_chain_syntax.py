import contextlib

import numpy as np
import pytest
from chains import truth_of
from hypothesis import given
from hypothesis import strategies as st

from twintap.bench.chain import CATALOGUE, Chain
from twintap.bench.options import defaults
from twintap.bench.rows import ROWS
from twintap.bench.stages.codec import PictureCodec
from twintap.bench.stages.timing import Delay, Drop
from twintap_probe.errors import UserError

STAGES = {name: stage for group in CATALOGUE.values() for name, (stage, _) in group.items()}


def test_probes_divide_the_stages():
    chain = Chain.parse(["mpeg2:2M,loss=0.5% tx:drop=55", "delay:40ms", "rx", "drop:9"])
    assert chain.before_tx == (PictureCodec("mpeg2video", 2e6, 0.005),)
    assert chain.at_tx == (Drop(55),)
    assert chain.receivers == {"rx1": (Delay(0.04),), "rx2": (Delay(0.04), Drop(9))}
    assert Chain.parse(["drop", "rx"]) == Chain.parse(["tx", "drop"]) == Chain.parse(["drop"])


@pytest.mark.parametrize(
    ("usual", "others"),
    [
        ("delay:1.5s", ["delay:1500ms", "DELAY:By=1.5", "delay:+1.50S", " delay:15e-1 "]),
        ("mpeg2:2M,loss=1%", ["mpeg2:2000k,loss=0.01", "mpeg2:loss=1%,rate=2e6", "mpeg2:2m,loss=1%"]),
        ("size:720x576", ["size:720X576", "size:720×576"]),
        ("colour-lost", ["color_lost", "colour-lost:"]),
    ],
)
def test_spellings_that_mean_the_same(usual, others):
    assert all(Chain.parse([other]) == Chain.parse([usual]) for other in others)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mpeg", "Did you mean mpeg2"),
        ("analogue", "analogue-sound"),
        ("delay:90s", "by must be a value from -60s to 60s, not '90s'"),
        ("delay:nan", "by must be a value"),
        ("delay:1,5", "'5' is not name=value with one of the names by, only"),
        ("delay:3dB", "by must be a value"),
        ("delay:1,by=2", "by is given twice"),
        ("mpeg2:loss=5", "loss must be a value from 0% to 50%"),
        ("mp2:100k", "Layer II has only the rates"),
        ("drop:2.5", "a whole number"),
        ("size:641x360", "even numbers"),
        ("fps:31", "one of 23.976, 24, 25, 29.97"),
        ("mono:1", "it has no options"),
        ("freeze:every=1s", "every must be longer than for"),
        ("other:insert=yes", "insert needs one spell"),
        ("delay source", "must be the first"),
        ("tx tx", "one `tx`"),
        ("rx tx", "must come after `tx`"),
        ("rx " * 9, "8 Rx probes, not 9"),
        ("delay " * 33, "32 stages, not 33"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(UserError) as refusal:
        Chain.parse([text])
    assert message in str(refusal.value)


def test_a_format_that_the_encoder_refuses_is_named():
    with pytest.raises(UserError, match=r"mpeg2video encoder refuses 64x64 at 46\.828 frames a second"):
        truth_of("source:64x64,only=picture pulldown pulldown mpeg2")


@pytest.mark.parametrize("name", STAGES)
def test_the_defaults_in_the_help_can_be_typed_back(name):
    typed = ",".join(option for option in defaults(STAGES[name]) if not option.endswith("="))
    assert Chain.parse([f"{name}:{typed}"]) == Chain.parse([name])


def test_every_row_of_the_table_parses_and_has_its_own_name():
    rows = [row for group in ROWS.values() for row in group]
    assert all(Chain.parse([row.stages]).receivers for row in rows)
    assert len({*ROWS, *(row.name for row in rows)}) == len(ROWS) + len(rows)


@given(st.sampled_from(list(STAGES)), st.text("0123456789.,=-+ekmsx% atforby") | st.text())
def test_any_text_parses_or_is_refused(name, settings):
    with contextlib.suppress(UserError):
        assert Chain.parse([f"{name}:{settings}"]).receivers


SPELLS = ["freeze", "black", "colour-lost", "colour-swap", "silence", "tone", "dead-channel", "damage", "outage"]
SHORT = [
    *(f"{name}:0.3,for=0.25" for name in SPELLS),
    *("advert:0.3,for=0.2", "advert:0.3,for=0.2,insert=yes", "jump:at=0.4", "jump:-0.2,at=0.4", "drop:7", "repeat:7"),
    *("delay", "delay:-0.3", "delay:-5", "sync:9000,slip=0.3", "sync:-9000,slip=0.3", "fps:50", "fps:24"),
    *("analogue-picture:1.5,y=-3,scale=1.05,noise=1", "analogue-picture:200", "analogue-sound:90,high-pass=30"),
    *("mpeg2", "h264", "mp2", "aac", "ac3", "size:96x64", "box:128x64", "crop:64x96", "pixels:rgb24", "sample-rate"),
    *("surround", "mono", "logo", "pulldown", "interlace", "field-delay", "swap-fields", "other", "tx"),
]


@given(st.lists(st.sampled_from(SHORT), min_size=2, max_size=6, unique=True))
def test_stages_work_in_any_order(stages):
    try:
        truth = truth_of(" ".join(["source:64x64", *stages]))
    except UserError as error:
        assert "mpeg2video encoder refuses" in str(error)
    else:
        for ledger in (truth.sent, truth.frames, truth.segments):
            assert (np.diff(ledger.column("number")) > 0).all() and (np.diff(ledger.column("time")) > 0).all()
