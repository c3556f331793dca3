"""Links as users write them."""

import ipaddress
import re
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from twintap_probe.errors import UserError, cause

DEFAULT_BAUD = 57600
MIN_BAUD, MAX_BAUD = 48000, 4_000_000  # 33 kbps is 41,250 baud at 8N1, and a line needs room to catch up.
# What a probe sends at most, with its backlog.
_NETWORK_BYTES_PER_S = 40_000
_LINE_SHARE = 0.93  # The rest is for framing, and for answers to challenges.


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def resolve(self) -> tuple[socket.AddressFamily, Any]:
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise UserError(f"Cannot find the host {self.host!r}: {cause(error)}.") from error
        # IPv4 first, so that both ends take `localhost` to mean the same.
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, address

    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.resolve()[1][0]).is_loopback


@dataclass(frozen=True)
class UdpAddress:
    endpoint: Endpoint

    def __str__(self) -> str:
        return f"udp://{self.endpoint}"

    @property
    def bytes_per_s(self) -> float:
        return _NETWORK_BYTES_PER_S


@dataclass(frozen=True)
class SerialAddress:
    device: str
    baud: int

    def __str__(self) -> str:
        return f"serial:{self.device}"

    @property
    def bytes_per_s(self) -> float:
        return _LINE_SHARE * min(self.baud / 10, _NETWORK_BYTES_PER_S)


@dataclass(frozen=True)
class MqttAddress:
    endpoint: Endpoint
    tls: bool = False
    ca: Path | None = None  # In place of the system's authorities.
    login: Path | None = None

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.endpoint}"

    @property
    def bytes_per_s(self) -> float:
        return _NETWORK_BYTES_PER_S


LiveAddress = UdpAddress | SerialAddress | MqttAddress


def parse_endpoint(text: str) -> Endpoint:
    try:
        parts = urlsplit(f"//{text.strip().removesuffix('/')}")
        if parts.hostname and parts.port is not None and not (parts.path or parts.query):
            return Endpoint(parts.hostname, parts.port)
    except ValueError:
        pass
    raise UserError(f"{text!r} is not HOST:PORT with a port up to 65535, such as 127.0.0.1:5600.")


def parse_link(text: str, folder: Path = Path()) -> LiveAddress | Path:
    """A path stands for a recording. Files are found from `folder`."""
    scheme, _, rest = text.partition(":")
    rest = rest.removeprefix("//")
    match scheme.strip().lower():
        case "udp":
            return UdpAddress(parse_endpoint(rest))
        case "serial" if rest:
            return _parse_serial(rest)
        case "file" if rest:
            return _file(rest, folder)
        case "mqtt" | "mqtts" as kind:
            return _parse_mqtt(rest.strip(), kind == "mqtts", folder)
    shown = re.sub("(?s)//.*@", "//...@", text)  # It may hold a password.
    raise UserError(
        f"{shown!r} is not a link. Write udp://HOST:PORT, mqtts://HOST, serial:DEVICE?baud=57600 or file:NAME.tap."
    )


def _file(text: str, folder: Path) -> Path:
    return Path(text).expanduser() if text.startswith("~/") else folder / text


def _parse_mqtt(text: str, tls: bool, folder: Path) -> MqttAddress:
    """Its errors quote nothing, in case the user has put a password in it."""
    place, _, query = text.partition("?")
    options = [option.partition("=") for option in query.split("&") if option]
    files = {key: _file(value, folder) for key, _, value in options if value}
    if "@" in place or len(files) < len(options) or files.keys() - {"ca", "login"}:
        raise UserError(
            "An MQTT link takes ?ca=FILE and ?login=FILE, joined by &, and nothing else. It takes no password, "
            "which others could see there: put USER:PASSWORD in the login file."
        )
    if "ca" in files and not tls:
        raise UserError("?ca= is for TLS. Write mqtts:// in place of mqtt://.")
    place = place.removesuffix("/")
    try:
        endpoint = parse_endpoint(place if re.search(r":\d*$", place) else f"{place}:{8883 if tls else 1883}")
    except UserError:
        endpoint = None
    if not (endpoint and endpoint.port):
        raise UserError("An MQTT link is mqtts://HOST or mqtts://HOST:PORT, with no topic; or mqtt:// with no TLS.")
    return MqttAddress(endpoint, tls, files.get("ca"), files.get("login"))


def _parse_serial(text: str) -> SerialAddress:
    device, _, option = text.partition("?")
    key, _, value = (option or f"baud={DEFAULT_BAUD}").partition("=")
    if key != "baud" or not value.isdecimal():
        raise UserError(f"{option!r} is not a serial option. The only one is baud, as in ?baud={DEFAULT_BAUD}.")
    if not MIN_BAUD <= int(value) <= MAX_BAUD:
        raise UserError(f"{value} baud is outside {MIN_BAUD} to {MAX_BAUD}. A probe sends 33 kbps: use {DEFAULT_BAUD}.")
    return SerialAddress(device, int(value))
