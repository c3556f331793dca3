"""A picture device and a sound device as one source."""

import os
import select
import threading
from collections import deque
from collections.abc import Iterator
from typing import Self

from twintap_probe.capture import Capture, Picture
from twintap_probe.devices.alsa.device import SoundCard
from twintap_probe.devices.camera import Camera
from twintap_probe.devices.clock import DeviceClock
from twintap_probe.devices.frames import MOST_WAITING_PICTURES
from twintap_probe.devices.keeper import Keeper
from twintap_probe.devices.settings import BRIDGE, CAMERA, PictureSettings, SoundSettings
from twintap_probe.devices.status import StreamStatus
from twintap_probe.devices.v4l2.device import VideoDevice
from twintap_probe.errors import UserError

_MOST_WAITING_SOUNDS = 125  # At least 5 s.
_CLOSING_S = 3.0


class DeviceSource:
    """Each device has a thread, so that neither waits for the other's driver or for the features.

    A picture's planes are views of the driver's buffer, which goes back to the driver with the last reference to them.
    """

    def __init__(self, picture: PictureSettings | None, sound: SoundSettings | None) -> None:
        if sound and sound.device == BRIDGE and not picture:
            raise UserError(
                "The HDMI bridge gives sound only while its picture is captured. Name a picture device too."
            )
        self.has_picture, self.has_sound = picture is not None, sound is not None
        self._clock = clock = DeviceClock()
        self._picture = self._sound = None
        if picture:
            device = Camera(picture, clock) if picture.device.startswith(CAMERA) else VideoDevice(picture, clock)
            self._picture = Keeper("picture", device, clock)
        if sound:
            self._sound = Keeper("sound", SoundCard(sound, clock), clock)
        self._waiting: deque[tuple[Keeper, Capture]] = deque()
        self._lock = threading.Lock()
        self._threads = [
            threading.Thread(target=self._gather, args=(keeper, most), name=keeper.stream, daemon=True)
            for keeper, most in ((self._picture, MOST_WAITING_PICTURES), (self._sound, _MOST_WAITING_SOUNDS))
            if keeper
        ]

    def __enter__(self) -> Self:
        self._ready = os.eventfd(0)
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._clock.stop()
            self._waiting.clear()
        for thread in self._threads:
            thread.join(_CLOSING_S)
        os.close(self._ready)

    def __iter__(self) -> Iterator[Capture]:
        while self._clock.is_running:
            yield from filter(None, [self.take(0.1)])

    @property
    def picture_status(self) -> StreamStatus | None:
        return self._picture.status if self._picture else None

    @property
    def sound_status(self) -> StreamStatus | None:
        return self._sound.status if self._sound else None

    def now(self) -> float:
        return self._clock.now()

    def fileno(self) -> int:
        """Readable while a capture waits."""
        return self._ready

    def take(self, timeout_s: float) -> Capture | None:
        """None if nothing came in time."""
        select.select([self._ready], [], [], timeout_s)
        with self._lock:
            if len(self._waiting) == 1:
                os.eventfd_read(self._ready)
            return self._waiting.popleft()[1] if self._waiting else None

    def _gather(self, keeper: Keeper, most: int) -> None:
        for capture in keeper:
            self._add(keeper, capture, most)
            del capture  # Or its buffer, and so its device, would be held through an outage.

    def _add(self, keeper: Keeper, capture: Capture, most: int) -> None:
        with self._lock:
            if not self._clock.is_running:
                return
            own = [place for place, (owner, _) in enumerate(self._waiting) if owner is keeper]
            if len(own) >= most:
                oldest = self._waiting[own[0]][1]
                keeper.shed += 1 if isinstance(oldest, Picture) else len(oldest.samples)
                del self._waiting[own[0]]
            self._waiting.append((keeper, capture))
            os.eventfd_write(self._ready, 1)
