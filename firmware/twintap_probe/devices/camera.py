"""A camera sensor, through picamera2."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from types import ModuleType
from typing import Any

from twintap_probe.capture import Picture
from twintap_probe.devices.clock import DeviceClock
from twintap_probe.devices.frames import BUFFERS, Loans, Mode, PictureDevice, Planes
from twintap_probe.devices.settings import PictureSettings
from twintap_probe.devices.status import Condition, Trouble, library

_DEFAULT_SIZE, _DEFAULT_RATE = (1280, 720), 30.0
_STALL_S = 3.0
_RETURN_S = 2.0


class Camera(PictureDevice):
    def __init__(self, settings: PictureSettings, clock: DeviceClock) -> None:
        super().__init__(settings, clock)
        self._loans: Loans[ExitStack] = Loans()
        self._lent = 0

    def captures(self) -> Iterator[Picture]:
        picamera2 = library("picamera2", "python3-picamera2")
        with closing(self._open(picamera2)) as camera:
            mode, stride = self._configure(camera)
            self._framer.start(mode)
            self._loans, self._lent = Loans(), 0
            camera.start()
            try:
                while self._clock.is_running:
                    self._take_back()
                    yield from filter(None, [self._next(picamera2, camera, mode, stride)])
            finally:
                self._await_loans()

    def close(self) -> None:
        """Each spell closes the camera itself."""

    def _open(self, picamera2: ModuleType) -> Any:
        number = int(self._settings.device.partition(":")[2] or 0)
        if number >= len(picamera2.Picamera2.global_camera_info()):
            raise Trouble(
                Condition.DEVICE_GONE,
                f"There is no camera {number}. Check its cable with the power off, and list cameras with "
                "`rpicam-hello --list-cameras`.",
            )
        try:
            return picamera2.Picamera2(number)
        except RuntimeError as error:
            advice = f"Cannot open camera {number}: {str(error).rstrip('.')}. Stop any program that uses it."
            raise Trouble(Condition.DEVICE_UNUSABLE, advice) from error

    def _configure(self, camera: Any) -> tuple[Mode, int]:
        settings = self._settings
        size = (settings.width, settings.height) if settings.width else _DEFAULT_SIZE
        rate = settings.rate or _DEFAULT_RATE
        try:
            camera.configure(
                camera.create_video_configuration(
                    main={"format": "YUV420", "size": size},
                    controls={"FrameDurationLimits": (round(1e6 / rate),) * 2},
                    buffer_count=BUFFERS,
                )
            )
        except RuntimeError as error:
            advice = f"The camera refuses {size[0]}x{size[1]}: {str(error).rstrip('.')}. Set another width and height."
            raise Trouble(Condition.UNSUPPORTED_MODE, advice) from error
        granted = camera.camera_configuration()["main"]
        if granted["format"] != "YUV420":
            advice = f"The camera gives {granted['format']}, not YUV420. Name a USB camera by its /dev/video path."
            raise Trouble(Condition.UNSUPPORTED_MODE, advice)
        width, height = granted["size"]
        return Mode(width, height, rate, "YUV420"), granted["stride"]

    def _next(self, picamera2: ModuleType, camera: Any, mode: Mode, stride: int) -> Picture | None:
        try:
            request = camera.wait(camera.capture_request(wait=False), timeout=_STALL_S)
        except TimeoutError as error:
            camera.cancel_all_and_flush()
            raise Trouble(Condition.STALLED, "The camera gives no frames. Check its cable at both ends.") from error
        held = ExitStack()
        held.callback(request.release)
        mapped = held.enter_context(picamera2.MappedArray(request, "main", reshape=False, write=False))
        data = self._loans.lend(held, memoryview(mapped.array))
        self._lent += 1
        size = stride * mode.height
        cb, cr = data[size : size * 3 // 2].reshape(2, -1, stride // 2)[:, :, : mode.width // 2]
        planes = Planes(data[:size].reshape(-1, stride)[:, : mode.width], cb, cr)
        return self._framer.picture(None, self._clock.of_stamp(request.get_metadata()["SensorTimestamp"] / 1e9), planes)

    def _take_back(self) -> None:
        while self._loans.returned:
            self._loans.returned.popleft().close()
            self._lent -= 1

    def _await_loans(self) -> None:
        """picamera2 cannot free a buffer that is still being measured."""
        deadline = self._clock.now() + _RETURN_S
        self._take_back()
        while self._lent and self._clock.is_running and self._clock.now() < deadline:
            self._clock.sleep(0.05)
            self._take_back()
