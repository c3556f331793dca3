"""The estimate through real probes and codecs, against libvmaf."""

import json

import numpy as np
import pytest

from support import BIKES, CARPHONE, CARPHONE_DISTORTED, TWINTAP, run
from twintap.bench.chain import Chain, open_clip
from twintap.bench.perception import fit
from twintap.bench.perception.material import Case
from twintap.bench.perception.trial import Outcome, outcome_of
from twintap.bench.playout import steady_pictures
from twintap.cli import main
from twintap.measure.settings import Settings
from twintap.monitor.opinion_file import write_mapping
from twintap.offline.score import compare
from twintap.opinion.mapping import Mapping
from twintap.opinion.picture import MODEL, Cues
from twintap_probe.picture.features import FrameFeatures

CHAINS = ("mpeg2:2M", "h264:60k", "size:120x64 h264:200k size:320x136", "mpeg2:400k,loss=5%")


def summary(words, seconds=6, **settings):
    chain = Chain.parse(["source:256x144,rate=25", words])
    report = compare(chain.feed(None, seconds), chain.feed(None, seconds, "rx"), settings=Settings(**settings))
    return report.summary() | {"seconds": {row["rx_time_s"]: row for row in report.opinions.rows()}}


def test_it_follows_real_vmaf_through_coding_scaling_and_loss():
    sent = list(steady_pictures(open_clip(str(BIKES)), 4, size=(320, 136)))
    rows = fit.scored([outcome_of(Case("bikes", "", chain, sent)) for chain in CHAINS], MODEL)
    figures = fit.agreement(rows)
    assert figures["correlation"] > 0.92 and figures["rmse"] < 8 and figures["interval_held"] >= 0.75


def test_compare_gives_it_with_an_interval_and_maps_the_score_to_an_operators_votes(tmp_path):
    write_mapping(tmp_path / "ours.toml", Mapping("kind viewers", (1.0, 3.0), (2.0, 4.0)))
    done = run(TWINTAP, "compare", CARPHONE, CARPHONE_DISTORTED, "--json", "--opinion", tmp_path / "ours.toml")
    result = json.loads(done.stdout)
    low, high = result["video"]["estimated_vmaf_interval"]
    assert low < 34.686 < high  # libvmaf's figure for this pair.
    assert high - low == pytest.approx(30, abs=5)  # As the manual says of poor pictures.
    opinion = result["opinion"]
    assert opinion["audiovisual_mos"] == pytest.approx(opinion["picture_mos"] + 1, abs=0.011)
    assert (opinion["sound_mos"], opinion["fitted_to"], len(opinion["seconds"])) == (None, "kind viewers", 4)


def test_an_exact_copy_is_excellent_from_its_first_second_to_its_last():
    result = summary("delay:400ms")
    assert result["video"]["estimated_vmaf"] > 96  # VMAF itself gives 97.4 or more.
    assert all(result["seconds"][second]["audiovisual_mos"] > 4.75 for second in range(6))


def test_a_shift_and_a_change_of_levels_that_are_taken_out_cost_little():
    plain, moved = (summary(words, 8)["video"] for words in ("h264:150k", "h264:150k analogue-picture:x=4,gain=0.9"))
    assert moved["calibrated"] and moved["estimated_vmaf"] == pytest.approx(plain["estimated_vmaf"], abs=4)


@pytest.mark.parametrize(("fault", "part"), [("freeze", "picture"), ("black", "picture"), ("silence", "sound")])
def test_a_break_takes_the_score_to_the_bottom_and_it_climbs_back(fault, part):
    seconds = summary(f"{fault}:at=4s,for=2s", 12)["seconds"]
    assert seconds[2]["audiovisual_mos"] > 4.7 and seconds[5][f"{part}_mos"] < 1.2
    assert seconds[5]["audiovisual_mos"] < 1.9 < seconds[8]["audiovisual_mos"] < seconds[10]["audiovisual_mos"] < 4.7


def test_bad_lip_sync_lowers_the_whole_but_neither_part():
    opinion = summary("delay:300ms,only=sound", 8)["opinion"]
    assert min(opinion["picture_mos"], opinion["sound_mos"]) > 4.7 and opinion["audiovisual_mos"] < 3.8


def test_a_programme_with_a_silent_track_is_scored_by_its_picture():
    opinion = summary("silence:at=0s,for=60s tx h264:150k", 8)["opinion"]
    assert opinion["sound_mos"] is None and opinion["audiovisual_mos"] == pytest.approx(opinion["picture_mos"], abs=0.2)


def test_probes_that_send_no_texture_get_a_psnr_but_no_guess(monkeypatch):
    monkeypatch.setattr(FrameFeatures, "take_texture", lambda self: b"")
    result = summary("h264:150k", 4)
    assert result["video"]["psnr_db"] > 25
    assert result["video"]["estimated_vmaf"] is result["opinion"]["audiovisual_mos"] is None


def test_the_fit_finds_a_known_model_and_its_intervals_hold_nine_times_in_ten():
    rng = np.random.default_rng(1)

    def outcome(clip):
        sent = rng.uniform(1, 8, 4)
        cues = Cues(1.0, *rng.uniform(0, [7, 4, 0.5, 1]), sent, sent - rng.uniform(-0.1, 0.6, 4))
        vmaf = MODEL.estimate(cues) + rng.normal(0, 3)
        return Outcome(clip, "made up", "", vmaf, 48 - 3 * cues.error, [(cues, vmaf)])

    figures = fit.agreement(fit.left_out([outcome(clip) for clip in "abcd" * 200]))
    assert figures["rmse"] == pytest.approx(3, abs=0.3) and figures["interval_held"] == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(
    ("words", "cause"),
    [((BIKES, "--fit"), "3 clips or more"), ((BIKES, BIKES), "Two clips are called"), (("none.mp4",), "none.mp4")],
)
def test_the_bench_refuses_before_it_works(words, cause, capsys):
    assert main(["bench", "vmaf", *map(str, words)]) and cause in capsys.readouterr().err
