"""net-snmp reads the MIB that the command prints, and decodes the traps by it."""

import socket
import subprocess
import time
from dataclasses import replace

import pytest
from pydantic import ValidationError
from receivers import Trapd, mibs_in
from station import alarm_at

from support import twintap
from support.live import LOOPBACK
from twintap.alarms import Acknowledgement, Action, Change, Severity
from twintap.outputs.message import Message
from twintap.outputs.settings import Snmp
from twintap.outputs.traps import TrapSender

PASSWORDS = {"auth_password": "pässword-one", "privacy_password": "password-two"}


@pytest.fixture(scope="module")
def mib():
    return twintap("mib")


def message_of(alarm, action=Action.RAISED):
    return Message.of(Change(action, alarm), time.time())


def test_the_mib_loads_without_a_warning(tmp_path, mib):
    command = ["snmptranslate", "-PW", "-On", "TWINTAP-MIB::twintapAlarmRaised"]
    done = subprocess.run(command, env=mibs_in(tmp_path / "mibs", mib), capture_output=True, text=True, check=True)
    assert done.stdout.startswith(".1.2.840.113556.1.8000.2554.") and done.stderr == ""


def test_every_action_and_severity_is_decoded_and_text_stays_one_line(tmp_path, mib):
    seen = Acknowledgement(0, "Zoë", "on it\nTRAP\tforged\x1b[2J")
    alarm = alarm_at("東京:%s%n", path_ids=(4, 5), acknowledgement=seen, since_ms=1_900_000_000_000)
    with Trapd(tmp_path, mib, "authCommunity log private") as trapd:
        TrapSender(Snmp(address=trapd.address, community="wrong")).send(message_of(alarm))
        sender = TrapSender(Snmp(address=trapd.address, community="private"))
        for action, severity in zip(Action, [*Severity, Severity.MINOR], strict=True):
            sender.send(message_of(replace(alarm, severity=severity), action))
        traps = trapd.traps(4)
    assert [trap["trap"] for trap in traps] == [f"twintapAlarm{action.capitalize()}" for action in Action]
    assert [trap["twintapAlarmSeverity"] for trap in traps] == [*Severity, "minor"]
    assert traps[0] == {
        "trap": "twintapAlarmRaised",
        "twintapAlarmId": alarm.id,
        "twintapAlarmKind": "black",
        "twintapAlarmSeverity": "critical",
        "twintapAlarmPlace": "東京:%s%n",
        "twintapAlarmWhy": "black for 3 s",
        "twintapAlarmSince": "2030-03-17T17:46:40.000Z",
        "twintapAlarmPaths": "2",
        "twintapAlarmAcknowledgedBy": "Zoë",
        "twintapAlarmNote": "on it TRAP forged [2J",
    }


def test_version_3_with_each_cipher_and_hash(tmp_path, mib):
    pairs = [("SHA", "AES-256"), ("SHA-224", "AES-192"), ("SHA-256", "AES"), ("SHA-384", "AES"), ("SHA-512", "AES-256")]
    engine_id = Snmp.model_fields["engine_id"].default
    users = [f"createUser -e 0x{engine_id} {auth} {auth} pässword-one {cipher} password-two" for auth, cipher in pairs]
    with Trapd(tmp_path, mib, *users, *(f"authUser log {auth} priv" for auth, _ in pairs)) as trapd:
        wrong = Snmp(address=trapd.address, user="SHA-256", **PASSWORDS | {"auth_password": "not the one"})
        TrapSender(wrong).send(message_of(alarm_at("forged")))
        for auth, cipher in pairs:
            settings = Snmp(address=trapd.address, user=auth, auth=auth, privacy=cipher, **PASSWORDS)
            TrapSender(settings).send(message_of(alarm_at(auth)))
        assert [trap["twintapAlarmPlace"] for trap in trapd.traps(len(pairs))] == [auth for auth, _ in pairs]


def test_version_3_is_still_believed_after_a_restart(tmp_path, mib, monkeypatch):
    """snmptrapd drops a trap whose engine's clock is 150 s behind that of the last."""
    user = "createUser -e 0x0102030405 ops SHA-256 pässword-one AES password-two"
    with Trapd(tmp_path, mib, user, "authUser log ops priv") as trapd:
        settings = Snmp(address=trapd.address, user="ops", engine_id="01:02:03:04:05", **PASSWORDS)
        first, later = TrapSender(settings), time.time() + 3600
        monkeypatch.setattr(time, "time", lambda: later)
        first.send(message_of(alarm_at("an hour after the start")))
        TrapSender(settings).send(message_of(alarm_at("just restarted")))
        assert trapd.traps(2)[1]["twintapAlarmPlace"] == "just restarted"


def test_the_longest_trap_is_encrypted_and_fits_one_frame():
    long = "secret東" * 100
    alarm = alarm_at(long, why=long, acknowledgement=Acknowledgement(0, long[:100], long))
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind((LOOPBACK, 0))
        address = "{}:{}".format(*receiver.getsockname())
        settings = Snmp(address=address, user="u" * 32, auth="sha512", engine_id="ab" * 32, **PASSWORDS)
        TrapSender(settings).send(message_of(alarm))
        data = receiver.recv(9000)
    assert len(data) <= 1452 and b"secret" not in data


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"user": "ops"},
        {"community": "public", "user": "ops", **PASSWORDS},
        {"community": "public", "address": "a:b"},
    ],
)
def test_settings_that_are_of_no_one_version(settings):
    with pytest.raises(ValidationError):
        Snmp(**{"address": "localhost", **settings})


def test_the_port_is_162_unless_it_is_given():
    addresses = [Snmp(address=text, community="c").address for text in ("NMS", "[::1]", " nms:1162 ")]
    assert addresses == ["nms:162", "[::1]:162", "nms:1162"]
