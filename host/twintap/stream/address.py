"""Where a live stream arrives, as users write it."""

import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import parse_qsl

from twintap_probe.errors import UserError
from twintap_probe.links.address import Endpoint, parse_endpoint

_URL = re.compile(r"(?P<scheme>udp|rtp)://(?:(?P<source>[^@?]*)@)?(?P<endpoint>[^?]*)(?:\?(?P<options>.*))?", re.I)
_OPTIONS = {"interface": "interface", "localaddr": "interface", "source": "source", "sources": "source"}  # As FFmpeg's.


@dataclass(frozen=True)
class StreamAddress:
    """RTP is told from plain UDP by what arrives, so the scheme changes nothing."""

    scheme: str
    endpoint: Endpoint
    interface: str | None = None  # Its name, or one of its addresses.
    source: str | None = None  # The only sender to accept.

    def __str__(self) -> str:
        return f"{self.scheme}://{self.endpoint}"

    @property
    def is_multicast(self) -> bool:
        try:
            return ipaddress.ip_address(self.endpoint.host).is_multicast
        except ValueError:
            return False


def is_url(text: str) -> bool:
    return re.match(r"\s*[a-zA-Z][a-zA-Z0-9+]+://", text) is not None


def parse_url(text: str, interface: str | None = None, source: str | None = None) -> StreamAddress:
    """Takes VLC's udp://SOURCE@GROUP:PORT and udp://@:PORT too."""
    if not (match := _URL.fullmatch(text.strip())):
        raise UserError("A live stream's address is udp://HOST:PORT or rtp://HOST:PORT. No other kind can be received.")
    options = {"interface": interface, "source": source or match["source"] or None}
    for name, value in parse_qsl(match["options"] or "", keep_blank_values=True):
        if name not in _OPTIONS or not value:
            raise UserError(f"{name!r} is not a stream's option. Write ?interface=NAME&source=ADDRESS.")
        options[_OPTIONS[name]] = options[_OPTIONS[name]] or value
    endpoint = parse_endpoint(re.sub("^:", "0.0.0.0:", match["endpoint"]))
    address = StreamAddress(match["scheme"].lower(), endpoint, options["interface"], _source(options["source"]))
    if address.interface and not address.is_multicast:
        raise UserError(f"{address} is not multicast, so it takes no interface. Give the interface's address as HOST.")
    if address.source and (":" in address.source) != (":" in endpoint.host):
        raise UserError(f"The source {address.source} and {address} must both be IPv4, or both IPv6.")
    return address


def _source(text: str | None) -> str | None:
    try:
        return str(ipaddress.ip_address(text.strip().strip("[]"))) if text else None
    except ValueError:
        raise UserError(f"The source {text!r} is not one IP address.") from None
