"""Transport streams as lists of packets, to be read, made and spoiled. It uses nothing of twintap's."""

import struct
from functools import cache

from support import ffmpeg

PMT, VIDEO, AUDIO, NULL = 0x1000, 0x100, 0x101, 0x1FFF  # As FFmpeg numbers them.
PACKET_S = 188 * 8 / 3e6
MPEG2 = ("-c:v", "mpeg2video", "-b:v", "2M", "-maxrate", "2M", "-bufsize", "1M", "-threads", "1")


@cache
def _encoded(*options):
    return ffmpeg(*options, "-f", "mpegts", "-")


def the_stream(*options):
    """Ten seconds of MPEG-2 at 2 Mbps, in a constant 3 Mbps."""
    picture = ("-f", "lavfi", "-i", "testsrc2=s=640x360:r=25:d=10")
    return split(_encoded(*picture, *MPEG2, "-muxrate", "3M", *options))


def with_sound(*options):
    """Eight small seconds, with B pictures, also at 3 Mbps."""
    inputs = ("-f", "lavfi", "-i", "testsrc2=s=176x144:r=25:d=8", "-f", "lavfi", "-i", "sine=d=8")
    return split(_encoded(*inputs, *MPEG2, "-bf", "2", "-c:a", "mp2", "-muxrate", "3M", *options))


def three_programmes():
    """MPEG-2 in programmes 1 and 2, and H.264 in 3."""
    picture = ("-f", "lavfi", "-i", "testsrc2=s=176x144:r=25:d=2", *("-map", "0") * 3)
    codecs = ("-c:v", "mpeg2video", "-q:v", "2", "-c:v:2", "libx264", "-preset", "ultrafast")
    titles = [f"title={title}:st={index}" for index, title in enumerate(("One", "Två", "Три"))]
    return split(_encoded(*picture, *codecs, *(part for title in titles for part in ("-program", title))))


def split(data, size=188):
    return [bytearray(data[at : at + size]) for at in range(0, len(data), size)]


def pid_of(packet):
    return (packet[1] & 0x1F) << 8 | packet[2]


def places(packets, pid, since_s=0.0, until_s=1e9):
    """Of the packets with a payload. The times hold at 3 Mbps."""
    return [
        n for n, it in enumerate(packets) if pid_of(it) == pid and it[3] & 0x10 and since_s <= n * PACKET_S < until_s
    ]


def packet(pid, counter, payload=b"", starts=False, flags=0):
    """Padded with an adaptation field."""
    room = 184 - len(payload)
    field = bytes([room - 1, flags, *[0xFF] * room])[:room] if room else b""
    return bytearray(
        struct.pack(">BHB", 0x47, starts << 14 | pid, bool(room) << 5 | bool(payload) << 4 | counter % 16)
    ) + (field + payload)


def payload_of(packet):
    return bytes(packet[5 + packet[4] if packet[3] & 0x20 else 4 :]) if packet[3] & 0x10 else b""


def blank(packets, which):
    """Null packets take their places, so the rate holds."""
    for place in which:
        packets[place] = packet(NULL, 0, b"\xff" * 184)
    return packets


def recount(packets):
    """Mend every continuity counter."""
    counters = {}
    for it in packets:
        counters[pid_of(it)] = counter = counters.get(pid_of(it), 0) + (it[3] >> 4 & 1)
        it[3] = it[3] & 0xF0 | counter % 16
    return packets


def pcr_places(packets):
    return [n for n, it in enumerate(packets) if it[3] & 0x20 and it[4] and it[5] & 0x10]


def move_pcr(packet, seconds):
    field = int.from_bytes(packet[6:12])
    base, extension = divmod(((field >> 15) * 300 + (field & 0x1FF) + round(seconds * 27e6)) % (300 << 33), 300)
    packet[6:12] = (base << 15 | 0x7E00 | extension).to_bytes(6)


def crc(data):
    """Bit by bit, as annex A draws it."""
    value = 0xFFFFFFFF
    for byte in data:
        value ^= byte << 24
        for _ in range(8):
            value = (value << 1 ^ (0x04C11DB7 if value >> 31 else 0)) & 0xFFFFFFFF
    return value


def section(table, extension, body, version=0, number=0, last=0, current=True):
    head = struct.pack(">BHHBBB", table, 0xB000 | len(body) + 9, extension, 0xC0 | version << 1 | current, number, last)
    return head + body + crc(head + body).to_bytes(4)


def pat(pmt_pids, **options):
    return section(
        0, 1, b"".join(struct.pack(">HH", number, 0xE000 | pid) for number, pid in pmt_pids.items()), **options
    )


def pmt(programme, pcr_pid, components, **options):
    """Each component is a stream type, a PID and descriptors."""
    entries = (struct.pack(">BHH", kind, 0xE000 | pid, 0xF000 | len(tags)) + tags for kind, pid, tags in components)
    return section(2, programme, struct.pack(">HH", 0xE000 | pcr_pid, 0xF000) + b"".join(entries), **options)


def carrying(pid, *sections):
    """Packets with the sections back to back. Their counters are left for `recount`."""
    data, packets, at = b"".join(sections), [], 0
    starts = [sum(map(len, sections[:n])) for n in range(len(sections))]
    while at < len(data):
        pointer = next((bytes([start - at]) for start in starts if at <= start < at + 183), b"")
        size = 183 if pointer or at + 183 in starts else 184
        payload = pointer + data[at : at + size]
        packets.append(packet(pid, 0, payload.ljust(size + len(pointer), b"\xff"), starts=bool(pointer)))
        at += size
    return packets


def datagrams(packets, first_number=None, source=7):
    """Seven packets each, with the time at 3 Mbps. With a first number they are RTP."""
    found = []
    for index, at in enumerate(range(0, len(packets) - 6, 7)):
        head = (
            b"" if first_number is None else struct.pack(">BBHII", 0x80, 33, (first_number + index) % 65536, 0, source)
        )
        found.append((head + b"".join(packets[at : at + 7]), at * PACKET_S))
    return found
