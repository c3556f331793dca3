import pytest
from picture_clips import CODED, Result, filtered, pattern

DURING = "enable='between(n,100,149)'"
FAULTS = {
    "freeze": "split[a][b];[a][b]freezeframes=100:149:99",
    "black": f"drawbox=0:0:iw:ih:black:fill:{DURING}",
    "colour_lost": f"lutyuv=y=val:u=128:v=128:{DURING}",
    "colour_swap": f"split[a][b];[b]swapuv[c];[a][c]overlay={DURING}",
    "wrong_programme": f"null[a];testsrc2=s=320x136:d=10[c];[a][c]overlay={DURING}",
}


@pytest.fixture(scope="module")
def vivid(source):
    return filtered(source, source.with_name("vivid.nut"), "hue=s=3")


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_counts_once_and_only_if_tx_lacks_it(tmp_path, vivid, kind):
    faulty = filtered(vivid, tmp_path / "faulty.nut", FAULTS[kind])
    rx = filtered(faulty, tmp_path / "rx.mkv", "null", *CODED)
    result = Result(vivid, rx)
    assert result.kinds == [kind]
    assert result.events[0]["rx_time_s"] == pytest.approx(4, abs=0.4)
    assert result.events[0]["duration_s"] == pytest.approx(2, abs=0.5)
    assert all(frame["tx"] == frame["rx"] for frame in result.frames[165:])
    assert Result(faulty, rx).events == []


def test_a_pause_is_a_freeze_and_no_slip(tmp_path, source, coded):
    result = Result(source, filtered(coded, tmp_path / "rx.nut", "loop=50:1:100,setpts=N/25/TB"))
    assert result.kinds == ["freeze"]
    assert result.frames[250]["tx"] == 200


def test_it_locks_again_after_an_inserted_advert(tmp_path, source, coded):
    halves = "split[a][b];[a]trim=end=4[a];[b]trim=start=4,setpts=N/25/TB[b]"
    graph = f"{halves};testsrc2=s=320x136:d=5,setsar=1[c];[a][c][b]concat=3"
    result = Result(source, filtered(coded, tmp_path / "rx.nut", f"setsar=1,{graph}"))
    assert result.kinds == ["wrong_programme"]
    assert not any(frame["psnr_db"] for frame in result.frames[100:225])
    assert all(frame["tx"] == frame["rx"] - 125 for frame in result.frames[235:])


def test_heavy_damage_is_a_bad_score_and_not_a_lost_lock(tmp_path, source):
    rx = filtered(source, tmp_path / "rx.nut", "noise=c0s=70:c0f=t:enable='between(n,100,199)'")
    result = Result(source, rx)
    assert len(result.scored) == 250 and not result.events
    assert result.video["psnr_db"] == pytest.approx(result.true_db(source, rx), abs=0.7)


@pytest.mark.parametrize(
    ("kind", "graph"),
    [
        ("black", "drawbox=0:0:iw:ih:black:fill"),
        ("freeze", "split[a][b];[a][b]freezeframes=0:999:0"),
        ("wrong_programme", "null"),
    ],
)
def test_a_fault_that_never_lets_it_lock_is_still_reported(tmp_path, source, kind, graph):
    result = Result(source, pattern(tmp_path / "rx.nut", graph, 10, "320x136"))
    assert (result.kinds, result.scored) == ([kind], [])
    assert result.events[0]["duration_s"] > 9


def test_a_long_delay_is_not_a_fault(tmp_path, source):
    assert Result(source, filtered(source, tmp_path / "rx.nut", "tpad=start=700")).events == []
