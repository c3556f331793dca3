"""Telling what a file holds from its first bytes."""

import re

from twintap.transport.framing import MOST_HELD_BYTES, Framer
from twintap.transport.packets import PACKET_BYTES, SYNC_BYTE
from twintap.transport.tally import Tally
from twintap_probe.errors import UserError

HEAD_BYTES = 4 << 20

_REMUX = "If it holds MPEG-2 video, copy that out with `ffmpeg -i FILE -c copy OUT.ts`."
_REPLAY = "Save its UDP payloads as a .ts file, or play it to `twintap stream udp://HOST:PORT`."
# These may hold packets or MPEG-2 video, between which their own bytes would pass for damage.
_CONTAINERS = (
    (rb"....(ftyp|moov|mdat|wide|free)", "an MP4 or QuickTime file", _REMUX),
    (rb"\x1a\x45\xdf\xa3", "a Matroska or WebM file", _REMUX),
    (rb"RIFF....AVI ", "an AVI file", _REMUX),
    (rb"\x06\x0e\x2b\x34\x02\x05", "an MXF file", _REMUX),
    (rb"nut/multimedia|\x30\x26\xb2\x75\x8e\x66", "a NUT or ASF file", _REMUX),
    (rb"(\xd4\xc3|\x4d\x3c)\xb2\xa1|\xa1\xb2(\xc3\xd4|\x3c\x4d)|\n\r\r\n|#!rtpplay", "a network capture", _REPLAY),
    (rb"#EXTM3U", "a playlist", "Join its segments into one .ts file."),
)
_SEQUENCE_START = re.compile(rb"\0\0\x01\xb3.{8,160}?\0\0\x01[\xb5\xb8\xb2\0]", re.DOTALL)
_VIDEO_PES = re.compile(rb"\0\0\x01[\xe0-\xef]")


def is_transport_stream(head: bytes, name: str) -> bool:
    """False for an MPEG video elementary stream. Anything else is refused."""
    if not head:
        raise UserError(f"{name} is empty.")
    for magic, what, cure in _CONTAINERS:
        if re.match(magic, head, re.DOTALL):
            raise UserError(f"{name} is {what}, not a transport or elementary stream. {cure}")
    packets, _ = Framer().feed(head, Tally(), is_last=True)
    if len(packets) * PACKET_BYTES > min(len(head.strip(b"\0")) // 4, 100_000):
        return True
    if head[0] == SYNC_BYTE and len(head) < MOST_HELD_BYTES:
        raise UserError(f"{name} is too short to be read as a transport stream: it has {len(head)} bytes.")
    if len(_VIDEO_PES.findall(head)) > head.count(b"\0\0\x01\0") // 4 + 1:
        raise UserError(f"{name} is a programme or PES stream, not a transport or elementary stream. {_REMUX}")
    if _SEQUENCE_START.search(head):
        return False
    raise UserError(
        f"{name} is not a transport stream or an MPEG-2 elementary stream: its first {HEAD_BYTES >> 20} MB hold "
        "neither a run of 188, 192 or 204-byte packets nor a sequence header."
    )
