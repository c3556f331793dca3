import tracemalloc

import pytest
from chains import truth_of

from support.commands import TWINTAP, refusal, twintap, twintap_json
from support.footage import BIKES, BUNNY, CARPHONE
from twintap.bench.accuracy import as_markdown, chosen_rows, run_row
from twintap.bench.chain import CATALOGUE

PNG = b"\x89PNG"


def test_a_chain_sets_the_truth_beside_each_estimate(tmp_path):
    stages = ["source:320x180", "mpeg2:300k", "mp2", "delay:1.2s", "delay:30ms,only=sound", "analogue-sound:90,gain=-4"]
    [path] = twintap_json("bench", "chain", BUNNY, *stages, "--plot", tmp_path / "plot.png")["paths"]
    video, audio = path["video"]["figures"], path["audio"]["figures"]
    for pair, true, tolerance in (
        (video["delay_ms"], 1200, 0.1),
        (audio["delay_ms"], 1230, 0.1),
        (audio["drift_ppm"], 90, 5),
        (audio["gain_db"], -4, 0.2),
        (path["sound_late_ms"], 30, 0.5),
    ):
        assert pair["true"] == pytest.approx(true) and pair["estimate"] == pytest.approx(true, abs=tolerance)
    for pair in (video["psnr_db"], audio["psnr_db"]):
        assert 25 < pair["true"] < 80 and pair["estimate"] == pytest.approx(pair["true"], abs=0.8)
    assert (tmp_path / "plot.png").read_bytes().startswith(PNG)


def test_the_table_names_events_and_gives_no_number_without_a_lock():
    found = twintap("bench", "chain", BIKES, "source:320x136", "drop:100", "rx", "other", "--seconds", 6)
    first, second = found.split("At rx2")
    assert "Frame slip, found" in first and "time to lock" in first
    assert "time to lock" not in second and second.split("Picture PSNR")[1].split()[0] == "-"


def test_the_help_lists_every_stage():
    lines = twintap("bench", "chain", "--help").splitlines()
    assert {name for group in CATALOGUE.values() for name in group} <= {line.split()[0] for line in lines if line}


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["chain", "mepg2"], "Did you mean mpeg2"),
        (["chain", "missing.mp4", "delay"], "Cannot open missing.mp4"),
        (["chain", "-"], "Save it as a file first"),
        (["chain", CARPHONE, "source:only=sound"], "has no sound"),
        (["chain", "--plot", "plot.txt"], "Cannot draw plot.txt"),
        (["accuracy", "--rows", "nothing"], "no row 'nothing'"),
        (["paper", CARPHONE, "--only", "sound"], "needs 20 s of sound"),
        (["paper", "--plots", "no/such/folder"], "its folder is missing"),
    ],
)
def test_bad_input_is_refused(args, message):
    assert message in refusal(TWINTAP, "bench", *args)


def test_the_paper_command_draws_and_tabulates(tmp_path):
    result = twintap_json("bench", "paper", CARPHONE, "--plots", tmp_path)
    assert result["sound"] is None and all(set(case["methods"]) == {"paper", "twintap"} for case in result["picture"])
    assert result["picture"][0]["methods"]["paper"]["slips_found"] == 1
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [PNG]


def test_a_row_that_the_clip_cannot_serve_says_why():
    table = twintap("bench", "accuracy", CARPHONE, "--rows", "layer-ii,MPEG2")
    assert "not run: the clip has no sound" in table and "not run: it needs 14 s of programme" in table


def test_a_rows_command_gives_the_rows_figures():
    [row] = twintap_json("bench", "accuracy", "--rows", "identical")["rows"]
    assert twintap_json("bench", "chain", *row["chain"].split())["paths"] == row["paths"]


@pytest.mark.parametrize("name", ["fast-clock", "sound-jump", "sound-late", "slips"])
def test_some_rows_hold(name):
    [path] = run_row(*chosen_rows([name])[0], None)["paths"]
    for stream in filter(None, (path["video"], path["audio"])):
        assert stream["error_a_second_db"] < 0.6 and stream["lock_s"] < 5 and stream["false_locks"] == 0
    assert {event["verdict"] for event in path["events"]} <= {"found"}


def test_where_there_is_no_lock_the_table_has_no_number():
    line = as_markdown([run_row(*chosen_rows(["only-tone"])[0], None)]).splitlines()[-1]
    psnr, *others = line.split("|")[3:8]
    assert psnr.strip().startswith("none: ") and not "".join(others).strip()


def test_a_long_delay_keeps_no_pictures_waiting():
    tracemalloc.start()
    truth = truth_of("source:320x180 delay:20s,only=sound outage:2s,for=15s", 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(truth.frames) == 150 and peak < 200 * 320 * 180


def test_swapped_fields_are_found_under_heavy_coding():
    stages = ("source:480x270,only=picture,rate=50", "interlace", "tx", "mpeg2:1M", "delay", "swap-fields")
    [path] = twintap_json("bench", "chain", *stages, "--seconds", 7)["paths"]
    assert path["video"]["figures"]["fields_swapped"] == {"true": True, "estimate": True}
