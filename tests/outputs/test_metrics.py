"""What /metrics says and leaves out, and the example rules, as promtool sees them."""

import json
import re
import subprocess
from pathlib import Path
from typing import get_type_hints

from described import check_described
from prometheus_client.parser import text_string_to_metric_families
from served import UNLOCKED, Served

from support import twintap
from support.live import wait_for
from twintap.measure.results import State, StreamStatus
from twintap.monitor import overview
from twintap.outputs.metrics import MEANINGS
from twintap.stream.state import Transport, path_state

NAME = 'a"} 1\ntwintap_forged{b="\\é'


def promtool(*args, **options):
    done = subprocess.run(["promtool", *args], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def figures_of(served, rx):
    samples = (
        it for family in text_string_to_metric_families(served.client.get("/metrics").text) for it in family.samples
    )
    return {it.name.removeprefix("twintap_"): it.value for it in samples if it.labels.get("rx") == rx}


def test_only_a_figure_that_is_current_and_sure_is_exported(file, monkeypatch):
    bare = {"path_info": 1, "path_maintenance": 0, "locked": 0}
    with Served(file) as served:
        assert figures_of(served, "city") == bare | {"locked": 1, "psnr_db": 45, "psnr_sure": 1, "delay_seconds": 0.08}
        served.pictures["city"] = {"calibrated": False, "delay_sure": False}
        wait_for(lambda: figures_of(served, "city") == bare | {"locked": 1, "psnr_db": 45, "psnr_sure": 0})
        served.pictures["city"] = UNLOCKED
        wait_for(lambda: figures_of(served, "city") == bare)
        monkeypatch.setattr(overview, "STALE_S", -1)
        wait_for(lambda: figures_of(served, "home") == bare)


def test_promtool_finds_no_fault_and_names_stay_text(file):
    with Served(file, names={"city": NAME}) as served:
        served.alarm_on("city")
        text = served.client.get("/metrics").text
    promtool("check", "metrics", input=text)
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    assert {sample.name for sample in samples} <= {f"twintap_{name}" for name in MEANINGS}
    assert NAME in {sample.labels.get("name") for sample in samples}
    assert [it.labels["kind"] for it in samples if it.name.endswith("alarms")] == ["black", "black"]


def test_a_transport_stream_counts_as_measured_even_without_a_score(served):
    totals = {"packets": 900, "lost_packets": 7, "reordered_datagrams": 0, "host_dropped_datagrams": 0}
    transport = dict.fromkeys(get_type_hints(Transport)) | {"state": "receiving", "url": "udp://127.0.0.1:5000"}
    transport |= {"carries": [], "bitrate_kbps": 4000.0, "totals": totals | {"errors": {"pat_error": 2}}}
    state = path_state("mux", transport | {"programme": 1}, StreamStatus(State.UNSURE, "not available: H.264"))
    board = served.monitor.board
    stream = board.paths()[0] | state | {"id": 99, "kind": "stream"}
    board.paths = lambda: [stream]
    assert served.get("/api/wall")["paths"][0]["condition"] == "good"
    for route in ("/api/wall", "/api/paths"):
        check_described(served.client.get("/openapi.json").json(), "GET", route, served.client.get(route))
    counts = {"transport_packets_total": 900, "transport_lost_packets_total": 7, "transport_errors_total": 2}
    others = {"path_info": 1, "path_maintenance": 0, "transport_receiving": 1, "transport_bytes_per_second": 500_000}
    assert figures_of(served, "programme 1") == counts | others
    stream["video"] |= {"state": "locked", "psnr_db": 31.5}
    assert figures_of(served, "programme 1") == counts | others | {"pseudo_psnr_db": 31.5}
    promtool("check", "metrics", input=served.client.get("/metrics").text)


def test_the_manual_lists_every_metric():
    manual = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text()
    assert set(MEANINGS) <= set(re.findall(r"`(\w+)`", manual))


def test_each_example_rule_fires_once_for_two_workers_and_not_when_all_is_well(tmp_path):
    (tmp_path / "rules.yml").write_text(rules := twintap("prometheus-rules"))
    assert set(re.findall(r"twintap_(\w+)", rules)) <= set(MEANINGS)
    path = 'path="1",tx="studio",rx="home",stream="video"'
    well_then_ill = {  # A sample a minute.
        "up{%s}": "1x300 0x60",
        'twintap_alarms{%s,kind="black",severity="critical",place="home"}': "_x300 1x60",
        'twintap_paths{%s,condition="unmeasured"}': "0x300 2x60",
        f"twintap_psnr_db{{%s,{path}}}": "45x300 33x60",
        f"twintap_psnr_sure{{%s,{path}}}": "1x360",
        'twintap_probe_packets_total{%s,probe="home",outcome="accepted"}': "0+600x360",
        'twintap_probe_packets_total{%s,probe="home",outcome="lost"}': "0+6x300 1900+100x60",
        'twintap_output_waiting{%s,kind="webhook",receiver="ops"}': "0x300 3x60",
    }
    series = [
        {"series": name % f'job="twintap",instance="{worker}"', "values": values}
        for name, values in well_then_ill.items()
        for worker in "ab"
    ]
    alerts = {name: 2 if name == "TwintapDown" else 1 for name in re.findall(r"alert: (\w+)", rules)}
    firing = [{"labels": f'{{alertname="{name}"}}', "value": count} for name, count in alerts.items()]
    counts = 'count by (alertname) (ALERTS{alertstate="firing"})'
    checks = [{"expr": counts, "eval_time": at, "exp_samples": found} for at, found in (("290m", []), ("355m", firing))]
    test = {
        "rule_files": ["rules.yml"],
        "tests": [{"interval": "1m", "input_series": series, "promql_expr_test": checks}],
    }
    (tmp_path / "test.yml").write_text(json.dumps(test))
    promtool("check", "rules", "--lint-fatal", "rules.yml", cwd=tmp_path)
    promtool("test", "rules", "test.yml", cwd=tmp_path)
