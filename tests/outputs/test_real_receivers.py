"""`twintap monitor` with real probes, tokens and TLS. Prometheus scrapes it, and snmptrapd and a webhook are told."""

import json
import socket
import ssl

import httpx
import pytest
from described import check_described
from receivers import Hook, Trapd, certificate_in
from station import locked

from support import TWINTAP, ffmpeg_psnr_db, twintap
from support.live import LOOPBACK, Rig, wait_for
from twintap.web.tokens import Role, add_token

SETTINGS = """
format = 1
listen = {links}
db = "monitor.db"
http = {{ listen = "127.0.0.1:0", tokens = "tokens.json", certificate = "server.crt", key = "server.key" }}
alarms.probe_silent.hold_s = 2
path = [{{ tx = "tx", rx = "rx", name = 'Küche "1"' }}]
webhook = [{{ url = "{hook}" }}]
snmp = [{{ address = "{trapd}", user = "ops", auth_password = "password-one", privacy_password = "password-two" }}]
"""
USER = "createUser -e 0x80000000047477696e746170 ops SHA-256 password-one AES password-two", "authUser log ops priv"


def start_prometheus(rig, folder, target, token):
    """Returns a function that gives the values of a query."""
    (folder / "rules.yml").write_text(twintap("prometheus-rules"))
    job = {"job_name": "twintap", "scheme": "https", "static_configs": [{"targets": [target]}]}
    job |= {"tls_config": {"ca_file": "server.crt"}, "authorization": {"credentials": token}}
    often = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    settings = folder / "prometheus.yml"
    settings.write_text(json.dumps({"global": often, "rule_files": ["rules.yml"], "scrape_configs": [job]}))
    with socket.create_server((LOOPBACK, 0)) as free:
        address = "{}:{}".format(*free.getsockname())
    flags = f"--config.file={settings}", f"--storage.tsdb.path={folder / 'data'}", f"--web.listen-address={address}"
    rig.start("prometheus", *flags).says("Server is ready")
    client = rig.enter_context(httpx.Client(base_url=f"http://{address}", trust_env=False, timeout=60))

    def query(text):
        return [
            float(it["value"][1]) for it in client.get("/api/v1/query", params={"query": text}).json()["data"]["result"]
        ]

    return query


def test_a_path_is_measured_then_fails_and_then_so_does_the_database(tmp_path, live_clips):
    certificate, _ = certificate_in(tmp_path)
    token = add_token(tmp_path / "tokens.json", "prometheus", Role.READ)
    with Hook() as hook, Trapd(tmp_path, twintap("mib"), *USER) as trapd, Rig(tmp_path) as rig:
        links = [relay.monitor_link for relay in rig.relays.values()]
        settings = SETTINGS.format(links=links, hook=hook.url, trapd=trapd.address)
        (tmp_path / "monitor.toml").write_text(settings)
        monitor = rig.start(*TWINTAP, "monitor", "--config", tmp_path / "monitor.toml")
        target = monitor.says(r"https://(\S+)")[1]
        query = start_prometheus(rig, tmp_path, target, token)
        _, rx = rig.probe("tx", live_clips[0]), rig.probe("rx", live_clips[1])

        (psnr_db,) = wait_for(
            lambda: query('twintap_psnr_db{tx="tx",rx="rx",stream="video"} and twintap_psnr_sure > 0')
        )
        assert psnr_db == pytest.approx(ffmpeg_psnr_db(*live_clips), abs=2.5)
        assert query("""twintap_path_info{name='Küche "1"'}""") == [1]
        trust, headers = ssl.create_default_context(cafile=certificate), {"Authorization": f"Bearer {token}"}
        with httpx.Client(
            base_url=f"https://{target}", verify=trust, headers=headers, trust_env=False, timeout=60
        ) as client:
            api = client.get("/openapi.json").json()
            for route in ("/api/wall", "/api/paths", "/api/probes", "/api/workers"):
                check_described(api, "GET", route, client.get(route))

        def told(kind):
            """The alarm of that kind that is in force, once the webhook and snmptrapd have had it."""

            def in_force():
                alarms = {message["alarm"]["id"]: message["alarm"] for message in hook.accepted}
                return [alarm for alarm in alarms.values() if alarm["kind"] == kind and not alarm["cleared"]]

            alarm = wait_for(in_force)[0]
            trap = wait_for(lambda: [trap for trap in trapd.traps(1) if trap["twintapAlarmId"] == alarm["id"]])[0]
            assert (trap["trap"], trap["twintapAlarmSeverity"]) == ("twintapAlarmRaised", "critical")
            wait_for(lambda: query(f'ALERTS{{alertname="TwintapAlarm",kind="{kind}"}}'))
            return alarm

        wait_for(lambda: not query("twintap_alarms"))  # The probes may have been slow to start.
        rx.stop()
        assert "rx" in told("probe_silent")["place"]
        wait_for(lambda: query("twintap_locked") == [0, 0])
        assert query("twintap_psnr_db") == query("twintap_delay_seconds") == []
        with locked(rig.database):
            assert "locked" in told("storage")["why"]
        assert monitor.stop() == 0
    assert token not in monitor.output and "password-" not in monitor.output
    assert len({message["id"] for message in hook.accepted}) == len(hook.accepted)
