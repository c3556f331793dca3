"""The rows of the accuracy table. Each is a chain that `twintap bench chain` can run by itself."""

from typing import NamedTuple

from twintap.measure.settings import Rectangle


class Row(NamedTuple):
    name: str
    stages: str
    seconds: float = 14
    masks: tuple[Rectangle, ...] = ()

    @property
    def arguments(self) -> str:
        masks = "".join(f" --mask {width}x{height}+{left}+{top}" for left, top, width, height in self.masks)
        return f"{self.stages} --seconds {self.seconds:g}{masks}"


# Rasters are small wherever size is not the point.
_SOUND = "source:only=sound"
_PICTURE = "source:480x270,only=picture"
_BOTH = "source:320x180"
_CODED = "mpeg2:1M delay"
_BOTH_CODED = "mpeg2:600k mp2 delay"

ROWS = {
    "sound": [
        Row("bit-exact", f"{_SOUND} delay"),
        Row("layer-ii", f"{_SOUND} mp2 delay"),
        Row("aac-64k", f"{_SOUND} aac:64k delay"),
        Row("sound-loss", f"{_SOUND} mp2:loss=3% delay", 20),
        Row("interruptions", f"{_SOUND} mp2 interrupt delay", 20),
        Row("sound-30s-late", f"{_SOUND} mp2 delay:29.5s"),
        Row("sound-30s-early", f"{_SOUND} mp2 delay:-29.5s", 45),
        Row("fast-clock", f"{_SOUND} mp2 analogue-sound:200ppm delay", 20),
        Row("slow-clock", f"{_SOUND} mp2 analogue-sound:-200ppm delay", 20),
        Row("clean-drift", f"{_SOUND} analogue-sound:120ppm delay", 20),
        Row("wander", f"{_SOUND} mp2 analogue-sound:80ppm,wander=5ppm,period=60s delay", 60),
        Row("gain-polarity", f"{_SOUND} mp2 analogue-sound:gain=-9dB,invert=yes,noise=-80dB delay"),
        Row("high-pass", f"{_SOUND} mp2 analogue-sound:50ppm,high-pass=20Hz delay", 30),
        Row("sound-jump", f"{_SOUND} mp2 delay jump:24ms,at=7s jump:-1s,at=14s", 20),
        Row("44k-at-rx", f"{_SOUND} mp2 sample-rate:44.1k delay"),
        Row("44k-at-tx", f"{_SOUND} sample-rate:44.1k tx mp2 delay"),
        Row("mono-at-rx", f"{_SOUND} mono mp2 delay"),
        Row("5.1-at-rx", f"{_SOUND} mp2 surround delay"),
        Row("swapped-channels", f"{_SOUND} channel-swap:0s,for=60s mp2 delay"),
        Row("one-channel", f"{_SOUND} dead-channel:0s,for=60s mp2 delay"),
        Row("only-silence", f"{_SOUND} silence:0s,for=60s tx mp2 delay"),
        Row("only-tone", f"{_SOUND} tone:0s,for=60s tx mp2 analogue-sound:50ppm delay"),
        Row("tone-for-a-while", f"{_SOUND} tone:6s,for=6s tx mp2 analogue-sound:50ppm delay", 20),
    ],
    "lip-sync": [
        Row("in-sync", f"{_BOTH} mpeg2:600k aac delay"),
        Row("sound-late", f"{_BOTH} {_BOTH_CODED} delay:120ms,only=sound"),
        Row("sound-early", f"{_BOTH} {_BOTH_CODED} delay:-55ms,only=sound"),
        Row("within-r37", f"{_BOTH} {_BOTH_CODED} delay:45ms,only=sound analogue-sound:150ppm"),
        Row("synchronizer", f"{_BOTH} {_BOTH_CODED} sync:200ppm,slip=7s"),
    ],
    "picture": [
        Row("identical", f"{_PICTURE} delay", 8),
        Row("mpeg2", f"{_PICTURE} {_CODED}"),
        Row("h264", f"{_PICTURE} h264:200k delay"),
        Row("packet-loss", f"{_PICTURE} mpeg2:1M,loss=1% delay"),
        Row("30s-late", f"{_PICTURE} mpeg2:1M delay:29.5s"),
        Row("30s-early", f"{_BOTH},only=picture mpeg2:600k delay:-29.5s", 42),
        Row("slips", f"{_PICTURE} tx:drop=55 {_CODED} repeat:200 drop:300"),
        Row("shift", f"{_PICTURE} {_CODED} analogue-picture:20,y=-13"),
        Row("fractional-shift", f"{_PICTURE} {_CODED} analogue-picture:3.4,y=-1.25"),
        Row("larger", f"{_PICTURE} {_CODED} analogue-picture:scale=1.1"),
        Row("smaller", f"{_PICTURE} {_CODED} analogue-picture:scale=0.9,scale-y=0.96"),
        Row("levels", f"{_PICTURE} {_CODED} analogue-picture:gain=1.164,offset=-18.6"),
        Row("analogue", f"{_PICTURE} {_CODED} analogue-picture:-7.5,y=2,scale=1.02,gain=0.9,offset=8,noise=2"),
        Row("letterbox", f"{_PICTURE} box:480x360 {_CODED}"),
        Row("pillarbox", f"source:360x270,only=picture box:480x270 {_CODED}"),
        Row("bars-at-tx", f"{_PICTURE} box:480x360 tx crop:480x270 {_CODED}"),
        Row("720p-to-360p", f"source:1280x720,only=picture size:640x360 {_CODED}", 10),
        Row("360p-to-720p", f"source:640x360,only=picture {_CODED} size:1280x720", 10),
        Row("480i", "source:720x480,rate=59.94,only=picture interlace tx mpeg2:4M delay", 8),
        Row("720p-to-480i", "source:1280x720,rate=59.94,only=picture size:720x480 interlace mpeg2:4M delay", 12),
        Row("1080p", "source:1920x1080,rate=25,only=picture mpeg2:12M delay", 5),
        Row("2160p", "source:3840x2160,rate=25,only=picture mpeg2:40M delay", 3),
        Row("2160p-to-1080p", "source:3840x2160,rate=25,only=picture size:1920x1080 mpeg2:12M delay", 5),
        Row("50p", f"{_BOTH},rate=50,only=picture {_CODED}", 10),
        Row("25-to-50", f"{_BOTH},rate=25,only=picture fps:50 {_CODED}"),
        Row("59.94-to-29.97", f"{_BOTH},rate=59.94,only=picture fps:29.97 {_CODED}"),
        Row("25-to-29.97", f"{_BOTH},rate=25,only=picture fps:29.97 {_CODED}"),
        Row("59.94-to-50", f"{_BOTH},rate=59.94,only=picture fps:50 {_CODED}"),
        Row("pulldown", f"{_PICTURE},rate=23.976 pulldown {_CODED}"),
        Row("field-delay", f"{_PICTURE},rate=50 interlace tx {_CODED} field-delay"),
        Row("swapped-fields", f"{_PICTURE},rate=50 interlace tx {_CODED} swap-fields"),
        Row("10-bit", f"{_PICTURE} {_CODED} pixels:yuv420p10le", 8),
        Row("4:2:2", f"{_PICTURE} {_CODED} pixels:uyvy422", 8),
        Row("rgb", f"{_PICTURE} {_CODED} pixels:rgb24", 8),
        Row("logo", f"{_PICTURE} {_CODED} logo"),
        Row("masked-logo", f"{_PICTURE} {_CODED} logo", masks=((12, 12, 104, 72),)),
    ],
    "faults": [
        Row("freeze", f"{_BOTH},only=picture freeze {_CODED}"),
        Row("black", f"{_BOTH},only=picture black {_CODED}"),
        Row("colour-lost", f"{_BOTH},only=picture colour-lost:for=4s {_CODED}"),
        Row("colour-swap", f"{_BOTH},only=picture colour-swap:for=4s {_CODED}"),
        Row("silence", f"{_SOUND} silence mp2 delay"),
        Row("channel-swap", f"{_SOUND} channel-swap:for=4s mp2 delay"),
        Row("dead-channel", f"{_SOUND} dead-channel:for=4s mp2 delay"),
        Row("heavy-damage", f"{_BOTH} {_BOTH_CODED} damage:for=4s"),
        Row("heavy-loss", f"{_BOTH} mpeg2:600k,loss=10% mp2:loss=10% delay"),
        Row("advert", f"{_BOTH} advert {_BOTH_CODED}", 18),
        Row("inserted-advert", f"{_BOTH} advert:insert=yes {_BOTH_CODED}"),
        Row("outage", f"{_BOTH} {_BOTH_CODED} outage:for=6s jump:-500ms,at=8s", 20),
        Row("wrong-programme", f"{_BOTH} other {_BOTH_CODED}", 30),
    ],
    "source-faults": [
        Row("source-freeze", f"{_BOTH},only=picture freeze tx {_CODED}"),
        Row("source-black", f"{_BOTH},only=picture black tx {_CODED}"),
        Row("source-grey", f"{_BOTH},only=picture colour-lost:for=4s tx {_CODED}"),
        Row("source-silence", f"{_SOUND} silence tx mp2 delay"),
        Row("source-channels", f"{_SOUND} channel-swap:3s dead-channel:8s,for=4s tx mp2 delay"),
        Row("source-advert", f"{_BOTH} advert tx {_BOTH_CODED}"),
    ],
    "fan-out": [
        Row(
            "three-hops",
            f"{_BOTH} mpeg2:1M mp2 delay rx damage:0s,for=60s,level=5%,only=picture delay rx size:480x270 delay",
            20,
        ),
    ],
}
