"""A monitor, a stream and two probes as real processes. The Rx probe decodes what the monitor sees."""

import threading

from multiplex import MPEG2, datagrams, split
from senders import playing

from support import BIKES, ffmpeg
from support.live import LOOPBACK, Rig, free_udp_port, wait_for

CONFIG = """
listen = {links}

[[path]]
tx = "tx"
rx = "rx"

[[stream]]
name = "feed"
url = "udp://{host}:{port}"
carries = ["tx:rx"]
alarms.transport.clear_s = 1
"""


def test_loss_raises_an_alarm_and_is_stored_beside_the_psnr_that_it_spoiled(tmp_path):
    looks = "hflip=enable='gt(mod(t,20),10)',vflip=enable='gt(mod(t,40),20)',negate=enable='gt(t,40)'"
    graph = f"scale=256:112,loop=7:250,setpts=N/25/TB,{looks}"
    footage = ffmpeg("-i", BIKES, "-vf", graph, *MPEG2, "-muxrate", "3M", "-f", "mpegts", "-")
    ports, is_losing = {name: free_udp_port() for name in ("tx", "rx", "monitor")}, threading.Event()

    def route(number):
        return [ports["tx"]] if is_losing.is_set() and number % 9 == 0 else ports.values()

    def paths():
        return {path["kind"]: path for path in rig.get("/api/paths")["paths"]}

    def alarm(kind):
        return next(
            (it for it in rig.get("/api/alarms")["alarms"] if it["kind"] == kind and "feed" in it["place"]), None
        )

    def is_listening():
        return any(path["transport"]["state"] == "no data" for path in paths().values() if path["kind"] == "stream")

    def is_perfect():
        return [(path["video"] or {}).get("psnr_db") for path in paths().values()] == [100, 100]

    def spoiled_together():
        series = rig.get(f"/api/paths/{probes['id']}/series?since=2m&points=120")
        lossy = {point["time"] for point in series["transport"]["points"] if point["lost_packets"]}
        spoiled = {it["time"] for it in series["points"] if it["video"] and it["video"]["psnr_db"] < 50}
        return len(lossy & spoiled) >= 2 and series["transport"]

    with Rig(tmp_path) as rig:
        links = [relay.monitor_link for relay in rig.relays.values()]
        (tmp_path / "monitor.toml").write_text(CONFIG.format(links=links, host=LOOPBACK, port=ports["monitor"]))
        monitor = rig.monitor(config=tmp_path / "monitor.toml")
        wait_for(is_listening, 300)  # The parser may have to be compiled first.
        with playing(datagrams(split(footage)), route):
            for name in ("tx", "rx"):
                rig.probe(name, f"udp://{LOOPBACK}:{ports[name]}")
            wait_for(is_perfect)
            probes, programme = (paths()[kind] for kind in ("probes", "stream"))
            assert probes["carried_by"]["id"] == programme["id"] and not alarm("no_signal") and not alarm("transport")

            is_losing.set()
            assert wait_for(lambda: alarm("transport"))["path_ids"] == [programme["id"]]
            assert wait_for(spoiled_together)["path_id"] == programme["id"]
            is_losing.clear()
            wait_for(lambda: not alarm("transport"))
        assert wait_for(lambda: alarm("no_signal"))["path_ids"] == [programme["id"]]
        lost = paths()["stream"]["transport"]["totals"]["lost_packets"]
        assert sum(point["lost_packets"] for point in spoiled_together()["points"]) == lost
        events = rig.get(f"/api/events?kind=packet_loss&path={programme['id']}")["events"]
        assert sum(int(event["detail"].removeprefix("packets lost: ")) for event in events) == lost
        [row] = rig.get(f"/api/report?since=5m&path={programme['id']}")["paths"]
        assert row["errored_s"] >= 2 and row["good_s"] >= 1
        assert monitor.stop() == 0
