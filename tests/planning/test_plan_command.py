"""`twintap plan`. The check values were worked out apart from twintap, from published forms of the formulas."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import strict_json
from twintap.cli import main
from twintap.planning import emodel
from twintap.planning.model import Quantity
from twintap.planning.multimedia import MULTIMEDIA
from twintap.planning.video import VIDEO
from twintap.planning.voice import VOICE


@pytest.fixture
def plan(capsys):
    def run(line):
        assert main(["plan", *line.split(), "--json"]) == 0
        return strict_json(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("flags", "r", "mos"),
    [
        ("", 93.206, 4.409),
        ("--ie 11 --bpl 19 --loss 2", 74.206, 3.788),
        ("--codec G.729A --loss 2% --burst-ratio 2", 73.806, 3.770),
        ("--codec g711-plc --loss 5", 77.425, 3.923),
        ("--codec g729a --ie 0 --bpl 25.1 --loss 5", 77.425, 3.923),
        ("--t 200 --ta 200 --tr 400", 85.805, 4.223),
        ("--delay 0.4s", 62.247, 3.216),
        ("--stmr 5 --delay 50", 87.704, 4.279),
        ("--stmr 22 --delay 50ms", 90.541, 4.352),
    ],
)
def test_the_e_model(plan, flags, r, mos):
    result = plan(f"voice {flags}")
    assert (result["r"], result["mos"]) == pytest.approx((r, mos), abs=0.0006)


def test_the_terms_at_the_defaults(plan):
    result = plan("voice")
    expected = {"ro": 94.769, "iolr": 0.440, "ist": -0.001, "iq": 0.974, "idle": 0.149}
    assert result["terms"] == pytest.approx(dict.fromkeys(result["terms"], 0) | expected, abs=0.0006)
    assert (result["class"], result["satisfaction"], result["warnings"]) == ("A", "very satisfied", [])


@pytest.mark.parametrize(
    ("name", "power", "least_ms"), [("default", 6, 100), ("low", 3.3, 120), ("very-low", 2.4, 150)]
)
def test_delay_sensitivity(name, power, least_ms):
    def idd(ta):
        return VOICE.evaluate({"delay_sensitivity": name, "ta": ta})["terms"]["idd"]

    assert idd(least_ms) == 0
    assert idd(8 * least_ms) == pytest.approx(25 * ((1 + 3**power) ** (1 / power) - 3 * 2 ** (1 / power) + 2))


@pytest.mark.parametrize(
    ("values", "grade"),
    [({"delay": 99}, "A"), ({"delay": 100}, "B"), ({"ie": 14}, "B"), ({"ta": 150}, "C"), ({"ta": 400}, None)],
)
def test_a_class_needs_both_its_rating_and_its_delay(values, grade):
    assert VOICE.evaluate(values)["class"] == grade


def test_the_scales_of_opinion():
    assert [emodel.mos(r) for r in (-20, 3.2, 120)] == [1, 1, 4.5]
    assert [round(emodel.good_or_better_percent(r)) for r in (90, 80, 70, 60, 50)] == [97, 89, 73, 50, 27]
    assert [round(emodel.poor_or_worse_percent(r)) for r in (70, 60, 50)] == [6, 17, 38]


@pytest.mark.parametrize("name", [name for name, it in VOICE.parameters.items() if isinstance(it, Quantity)])
def test_every_parameter_counts(name):
    call, parameter = {"delay": 200, "loss": 1, "stmr": 12}, VOICE.parameters[name]
    low, high = (VOICE.evaluate(call | {name: end})["r"] for end in parameter.valid or parameter.limits)
    assert abs(low - high) > 1e-4


@pytest.mark.parametrize(
    ("name", "clean", "lossy"),
    [
        ("mpeg4-qvga-4in", 3.8676, 2.7696),
        ("h264-vga-9in", 3.5458, 2.8020),
        ("h264-vga-6in", 3.6594, 2.4661),
        ("h264-vga-65in", 3.5077, 2.3016),
    ],
)
def test_video(plan, name, clean, lossy):
    result = plan(f"video --coefficients {name} --bitrate 0.512M --frame-rate 15 --sweep loss=0,2")
    assert [it["mos"] for it in result["points"]] == pytest.approx([clean, lossy], abs=0.00011)


@pytest.mark.parametrize(("screen", "scores"), [("4.2in", [3.05, 2.8691, 2.8991]), ("2.1in", [3.4011, 3.2355, 3.234])])
def test_multimedia(plan, screen, scores):
    delays = "--sweep speech-delay=100,300 --sweep video-delay=100,300"
    points = plan(f"multimedia --screen {screen} --speech-mos 4 --video-mos 4 {delays}")["points"]
    assert [it["mos"] for it in points[:3]] == pytest.approx(scores, abs=0.00011)


def test_the_parts_of_a_video_call(plan):
    result = plan("multimedia --codec g729a --speech-loss 2 --speech-delay 100 --video-loss 2")
    assert (result["speech_mos"], result["video_mos"]) == pytest.approx((3.700, 2.802), abs=0.0006)


def test_a_value_outside_its_range_is_doubted(plan):
    assert "--stmr is outside 10 to 20 dB" in plan("voice --stmr 5")["warnings"][0]
    assert "400 to 2000 kbps" in plan("video --bitrate 300")["warnings"][0]
    assert not plan("video --bitrate 300 --coefficients h264-vga-6in")["warnings"]
    assert (
        "--video-loss is outside 0 to 3" in plan("multimedia --video-loss 4 --coefficients h264-vga-6in")["warnings"][0]
    )


@pytest.mark.parametrize("model", [VOICE, VIDEO, MULTIMEDIA], ids=["voice", "video", "multimedia"])
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data())
def test_whatever_is_accepted_has_a_score(model, data):
    def values(it):
        return (
            st.floats(*it.limits) | st.sampled_from(it.limits)
            if isinstance(it, Quantity)
            else st.sampled_from(it.names)
        )

    choices = {name: values(it) for name, it in model.parameters.items()}
    outcome = model.evaluate(data.draw(st.fixed_dictionaries(choices)))
    assert 1 <= outcome["mos"] <= 5 and all(map(math.isfinite, outcome["terms"].values()))


def test_the_steps_of_a_sweep(plan):
    def swept(text):
        return [it["parameters"]["loss"] for it in plan(f"voice --sweep loss={text}")["points"]]

    assert swept("0:0.3:0.1") == [0, 0.1, 0.2, 0.3]
    assert swept("5:0:2") == [5, 3, 1]
    assert swept("0:20") == list(range(21))
    assert swept("2:2") == [2]


def test_the_tables_and_the_plot(tmp_path, capsys):
    for line in ("voice", "video", "multimedia", "voice --sweep codec=g711,g729a --sweep loss=2,30"):
        assert main(["plan", *line.split(), *[f"--plot={tmp_path / 'sweep.svg'}"] * ("sweep" in line)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"R 93.21", "MOS 3.55", "2 g729a 74.21 3.79 B"} <= set(lines)
    assert lines[-1].startswith("Unsure where --loss is outside")
    assert "outside the range" in (tmp_path / "sweep.svg").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("voice --loss 101", "from 0 to 100 %"),
        ("voice --loss nan", "from 0 to 100 %"),
        ("voice --codec opus", "one of g711"),
        ("voice --codec g729 --loss 1", "Give --bpl"),
        ("video --bitrate 512000", "to 100000 kbps"),
        ("video --sweep jitter=1:2", "with one of coefficients"),
        ("video --sweep loss=0:5:0", "above 0"),
        ("video --sweep loss=0:100:1e-9", "at most 10,000"),
        ("video --sweep loss=0:5 --loss 1", "Leave one out"),
        ("video --plot sweep.png", "draws a sweep"),
        ("video --sweep loss=0:5 --sweep bitrate=400:900 --plot sweep.png", "room for 10"),
    ],
)
def test_refusals(capsys, line, words):
    assert main(["plan", *line.split()]) == 1
    output, message = capsys.readouterr()
    assert words in message and not output
