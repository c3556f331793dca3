"""The probe's life: read sound, do a job whenever none is waiting, and talk to the monitor in between."""

import binascii
import os

from twintap_micro.extractor import Extractor, Tools
from twintap_micro.i2s import I2sInput, Overrun
from twintap_micro.ring import Ring
from twintap_probe.core.limits import MAX_NAME_BYTES, PACKET_INTERVAL_S
from twintap_probe.core.messages import Message
from twintap_probe.core.messages.link import HAS_SOUND, Challenge, Hello
from twintap_probe.core.messages.sound import Steering
from twintap_probe.core.session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from twintap_micro.links import UartLink, UdpLink

_KEY_BYTES = 32
_PACKET_INTERVAL_US = round(PACKET_INTERVAL_S * 1000) * 1000
_HELLO_INTERVAL_US = 3_000_000
_UNANSWERED_US = 12_000_000  # The monitor challenges every probe more often than this.
_MEND_INTERVAL_US = 5_000_000
_REPORT_INTERVAL_US = 10_000_000
_LONGEST_RUN_US = 1 << 47  # Times on the wire have 48 bits.


def run(
    name: str, sound: I2sInput, link: "UartLink | UdpLink", key: str = "", watchdog: "Callable[[], None] | None" = None
) -> None:
    """Be the probe `name`, for ever. `key` is its hex digits in the monitor's key file; `watchdog` is called often."""
    try:
        hello, secret = Hello(HAS_SOUND, _checked_name(name)), _parsed_key(key)
        link.mend()
        tools, ring = _memory()
        print(f"twintap: {hello.name} is running, and keeps {ring.capacity // 48} ms of sound.")
        while True:
            try:
                Run(hello, secret, sound, link, tools, ring).serve(watchdog)
            except Overrun:
                print("twintap: sound was lost, as the board was held up or is too slow. Starting afresh.")
    finally:
        sound.close()


class Run:
    """An unbroken count of samples. The host takes each run for a restart, and locks again."""

    def __init__(
        self, hello: Hello, key: bytes, sound: I2sInput, link: "UartLink | UdpLink", tools: Tools, ring: Ring
    ) -> None:
        self._hello = hello
        self._sound = sound
        self._link = link
        self._ring = ring
        self._session = Session(hello.name, key, int.from_bytes(os.urandom(4), "big"))
        self._extractor = Extractor(tools, ring, link.has_room)
        self._clock = sound.start(ring)
        self._send_at = self._hello_at = self._report_at = 0
        self._mend_at = _MEND_INTERVAL_US
        self._is_answered: bool | None = None

    def serve(self, watchdog: "Callable[[], None] | None") -> None:
        sound, ring, clock = self._sound, self._ring, self._clock
        while clock.now_us() < _LONGEST_RUN_US:
            while sound.has_block(ring, clock.now_us()):
                sound.read(ring, clock)
            self._listen()
            if not self._extractor.work(sound.origin_us):
                sound.read(ring, clock)
            self._speak(clock.now_us())
            if watchdog:
                watchdog()

    def _listen(self) -> None:
        session = self._session
        replies = session.replies
        for packet in self._link.receive():
            for message in session.receive(packet):
                if isinstance(message, Challenge):
                    self._send([message])
                elif isinstance(message, Steering):
                    self._extractor.obey(message)
        if session.replies > replies:
            if not self._is_answered:
                print("twintap: the monitor answers.")
            self._is_answered, self._mend_at = True, self._clock.now_us() + _UNANSWERED_US

    def _speak(self, now_us: int) -> None:
        if now_us < self._send_at:
            return
        self._send_at = max(self._send_at + _PACKET_INTERVAL_US, now_us)
        messages, self._extractor.messages = self._extractor.messages, []
        if now_us >= self._hello_at:
            self._hello_at = now_us + _HELLO_INTERVAL_US
            messages.insert(0, self._hello)
        self._send(messages)
        if now_us >= self._mend_at:
            if self._is_answered is not False:
                print("twintap: no answer. Check the link, that a --path names this probe, and that the keys agree.")
            self._is_answered, self._mend_at = False, now_us + _MEND_INTERVAL_US
            self._link.mend()
        if now_us >= self._report_at:
            self._report_at = now_us + _REPORT_INTERVAL_US
            self._report()

    def _report(self) -> None:
        if not self._extractor.can_hold:
            print("twintap: too little sound is kept to wait for Tx. Rx is ahead of it, or the link is slow.")
        elif self._extractor.shed:
            print(f"twintap: {self._extractor.shed} segments went unmeasured, for want of time.")
        self._extractor.shed = 0

    def _send(self, messages: list[Message]) -> None:
        for packet in self._session.send(messages, self._clock.now_us()):
            self._link.send(packet)


def _memory() -> tuple[Tools, Ring]:
    try:
        return Tools(), Ring()
    except MemoryError:
        pass
    raise MemoryError("This board has too little RAM for the probe. Use an RP2350, or an ESP32 with PSRAM.")


def _checked_name(name: str) -> str:
    name = name.strip()
    if not 0 < len(name.encode()) <= MAX_NAME_BYTES or ":" in name or "=" in name or name[0] == "#":
        raise ValueError(f"{name!r} cannot be a probe's name. Use the name that the monitor's --path gives it.")
    return name


def _parsed_key(digits: str) -> bytes:
    digits = digits.strip()
    if len(digits) not in (0, 2 * _KEY_BYTES) or digits.lower().strip("0123456789abcdef"):
        raise ValueError(f"The key must be the {2 * _KEY_BYTES} hex digits after the probe's name in the key file.")
    return binascii.unhexlify(digits)
