"""SNMP traps, as files/TWINTAP-MIB.txt defines them. pysnmp encodes, signs and encrypts; a plain socket sends."""

import socket
import time
from typing import Any

from pyasn1.codec.ber import encoder
from pysnmp.entity import config
from pysnmp.entity.engine import SnmpEngine
from pysnmp.proto.api import v2c

from twintap.alarms import Action, Severity
from twintap.outputs.courier import Undelivered
from twintap.outputs.message import Message
from twintap.outputs.settings import Snmp
from twintap_probe.errors import UserError, cause

ARC = (1, 2, 840, 113556, 1, 8000, 2554, 25928, 318, 24643, 18580, 45391, 13539791, 15537851)  # See the MIB.
_NOTIFICATIONS = {Action.RAISED: 1, Action.UPDATED: 2, Action.ACKNOWLEDGED: 3, Action.CLEARED: 4}
_SEVERITIES = {Severity.CRITICAL: 1, Severity.MAJOR: 2, Severity.MINOR: 3}
_MOST_TEXT_BYTES, _MOST_NAME_BYTES = 200, 64  # So that a trap always fits one Ethernet frame.

_AUTH = {
    "SHA": config.USM_AUTH_HMAC96_SHA,
    "SHA-224": config.USM_AUTH_HMAC128_SHA224,
    "SHA-256": config.USM_AUTH_HMAC192_SHA256,
    "SHA-384": config.USM_AUTH_HMAC256_SHA384,
    "SHA-512": config.USM_AUTH_HMAC384_SHA512,
}
_PRIVACY = {  # Long keys are extended as net-snmp does it under these names.
    "AES": config.USM_PRIV_CFB128_AES,
    "AES-192": config.USM_PRIV_CFB192_AES_BLUMENTHAL,
    "AES-256": config.USM_PRIV_CFB256_AES_BLUMENTHAL,
}
_VERSION_3 = _USER_SECURITY = _SIGNED_AND_ENCRYPTED = 3  # RFC 3411's numbers.
_BOOT_S = 1 << 24


class TrapSender:
    timeout_s = 5.0

    def __init__(self, settings: Snmp) -> None:
        self._settings = settings
        self._started_at = time.monotonic()
        self._encode = _Version3(settings).encode if settings.user else self._encode_version_2c

    def send(self, message: Message) -> None:
        data = self._encode(self._trap_of(message))
        try:
            family, address = self._settings.endpoint.resolve()
            with socket.socket(family, socket.SOCK_DGRAM) as sock:
                sock.sendto(data, address)
        except (UserError, OSError) as error:
            raise Undelivered(cause(error)) from error

    def close(self) -> None:
        pass

    def _trap_of(self, message: Message) -> Any:
        alarm = message.alarm
        acknowledgement = alarm["acknowledgement"] or {"by": "", "note": ""}
        values = (
            _text(alarm["id"]),
            _text(alarm["kind"]),
            v2c.Integer32(_SEVERITIES[alarm["severity"]]),
            _text(alarm["place"]),
            _text(alarm["why"]),
            _text(alarm["since"]),
            v2c.Gauge32(len(alarm["path_ids"])),
            _text(acknowledgement["by"], _MOST_NAME_BYTES),
            _text(acknowledgement["note"]),
        )
        trap = v2c.SNMPv2TrapPDU()
        v2c.apiTrapPDU.set_defaults(trap)
        bindings = [
            (v2c.apiTrapPDU.sysUpTime, v2c.TimeTicks(int((time.monotonic() - self._started_at) * 100) % (1 << 32))),
            (v2c.apiTrapPDU.snmpTrapOID, v2c.ObjectIdentifier((*ARC, 0, _NOTIFICATIONS[Action(message.action)]))),
            *(((*ARC, 1, number, 0), value) for number, value in enumerate(values, 1)),
        ]
        v2c.apiTrapPDU.set_varbinds(trap, bindings)
        return trap

    def _encode_version_2c(self, trap: Any) -> bytes:
        assert self._settings.community
        packet = v2c.Message()
        v2c.apiMessage.set_defaults(packet)
        v2c.apiMessage.set_community(packet, self._settings.community.get_secret_value().encode())
        v2c.apiMessage.set_pdu(packet, trap)
        return encoder.encode(packet)


class _Version3:
    def __init__(self, settings: Snmp) -> None:
        assert settings.user and settings.auth_password and settings.privacy_password
        self._user = settings.user.encode()
        self._engine = SnmpEngine()  # Given the id here, it would keep a count of boots in the temporary folder.
        engine_id, self._boots, self._time = self._engine.get_mib_builder().import_symbols(
            "__SNMP-FRAMEWORK-MIB", "snmpEngineID", "snmpEngineBoots", "snmpEngineTime"
        )
        self._engine.snmpEngineID = engine_id.syntax = engine_id.syntax.clone(bytes.fromhex(settings.engine_id))
        auth = (_AUTH[settings.auth], settings.auth_password.get_secret_value().encode())
        privacy = (_PRIVACY[settings.privacy], settings.privacy_password.get_secret_value().encode())
        config.add_v3_user(self._engine, self._user, *auth, *privacy)

    def encode(self, trap: Any) -> bytes:
        # A receiver drops a trap whose engine's clock has gone back. Taken from UTC, that clock is the same after
        # a restart and on every worker.
        boots = int(time.time()) // _BOOT_S
        self._boots.syntax = self._boots.syntax.clone(boots)
        self._time.syntax = self._time.syntax.clone(boots * _BOOT_S)  # pysnmp keeps the time of the boot here.
        *_, data = self._engine.message_processing_subsystems[_VERSION_3].prepare_outgoing_message(
            self._engine,
            transportDomain=None,
            transportAddress=None,
            messageProcessingModel=_VERSION_3,
            securityModel=_USER_SECURITY,
            securityName=self._user,
            securityLevel=_SIGNED_AND_ENCRYPTED,
            contextEngineId=None,
            contextName=b"",
            pduVersion=1,
            pdu=trap,
            expectResponse=False,
            sendPduHandle=0,
        )
        return data


def _text(text: str, most_bytes: int = _MOST_TEXT_BYTES) -> Any:
    """On one line, so that it cannot pass for another entry in a receiver's log, and cut between characters."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return v2c.OctetString(line.encode()[:most_bytes].decode(errors="ignore").encode())
