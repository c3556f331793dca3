"""A sound card, from opening it to its samples at 48 kHz."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing

from twintap_probe.capture import Samples, Sound
from twintap_probe.core.limits import SAMPLE_RATE
from twintap_probe.devices.alsa.convert import RateConverter
from twintap_probe.devices.alsa.pcm import PERIOD_S, Block, Pcm, no_clock
from twintap_probe.devices.alsa.timing import SampleTimes
from twintap_probe.devices.clock import DeviceClock
from twintap_probe.devices.settings import BRIDGE, SOUND_RATES, SoundSettings
from twintap_probe.devices.status import Condition, Trouble, trouble_of
from twintap_probe.devices.v4l2.hdmi import bridge_sound_node, bridge_sound_rate

_BRIDGE_CARD = "hw:CARD=tc358743"
_NO_CLOCK_S = 1.5
_LOOK_INTERVAL_S = 0.25
_MOST_FAILED_TRIALS = 8
_TRIAL_S = 0.8  # Enough to tell 44.1 kHz from 48.
_LONG_TRIAL_S = 10.0  # Enough to see a clock that is 1% out.


class _Run:
    """Samples with no gap among them. The first are held back until their rate and their time are sure."""

    def __init__(self, rate: int, trial_s: float) -> None:
        self.times = SampleTimes(rate)
        self.held: deque[Samples] = deque()
        self.given = 0
        self._converter = RateConverter(rate)
        self._count = 0
        self._trial = trial_s * rate

    @property
    def is_on_trial(self) -> bool:
        return self._count < self._trial

    @property
    def next_time(self) -> float:
        return self.times.time_of(self._converter.input_at(self.given))

    def add(self, block: Block, time: float) -> None:
        if block.waiting is not None or not self._count:
            self.times.sight(self._count + len(block.samples) + (block.waiting or 0), time)
        self._count += len(block.samples)
        if len(samples := self._converter.convert(block.samples)):
            self.held.append(samples)


class SoundCard:
    def __init__(self, settings: SoundSettings, clock: DeviceClock) -> None:
        self.mode = ""
        self.lost = 0
        self._settings = settings
        self._name = _BRIDGE_CARD if settings.device == BRIDGE else settings.device
        self._clock = clock
        self._true_rates: dict[int, int] = {}  # Where the card's clock was found to belie the rate that it claims.
        self._suspected_rate = 0
        self._trial_s = _TRIAL_S
        self._position = 0
        self._ended_at: float | None = None

    def captures(self) -> Iterator[Sound]:
        try:
            with ExitStack() as opened:
                bridge = opened.enter_context(closing(bridge_sound_node())) if self._settings.device == BRIDGE else None
                asked = bridge_sound_rate(bridge) if bridge else self._settings.rate
                pcm = opened.enter_context(closing(Pcm(self._name, asked, self._settings.first_channel)))
                blocks = self._blocks(pcm, lambda: not bridge or bridge_sound_rate(bridge) == asked)
                yield from self._sounds(pcm, blocks)
        except OSError as error:
            raise trouble_of(error, error.filename or "the HDMI bridge", "video") from error

    def close(self) -> None:
        """Each spell closes the card itself."""

    def _blocks(self, pcm: Pcm, is_unchanged: Callable[[], bool]) -> Iterator[Block]:
        clock = self._clock
        look_at, dead_at = clock.now(), clock.now() + _NO_CLOCK_S
        while clock.is_running:
            now = clock.now()
            block = pcm.read(2 * PERIOD_S)
            if now >= look_at:
                look_at = now + _LOOK_INTERVAL_S
                if not is_unchanged():
                    self._true_rates.clear()
                    return
            if len(block.samples) or pcm.has_overrun:
                dead_at = clock.now() + _NO_CLOCK_S
            elif now > dead_at:
                raise no_clock(self._name)
            if len(block.samples):
                yield block

    def _sounds(self, pcm: Pcm, blocks: Iterator[Block]) -> Iterator[Sound]:
        rate = self._true_rates.get(pcm.rate, pcm.rate)
        if rate not in SOUND_RATES:
            advice = f"{self._name} runs at {rate} Hz. Set the source or the card to 48000 Hz."
            raise Trouble(Condition.UNSUPPORTED_MODE, advice)
        self.mode = f"{rate} Hz {pcm.encoding}" + " mono" * (pcm.channels == 1)
        run, is_flowing, failed_trials = _Run(rate, self._trial_s), False, 0
        for block in blocks:
            if block.follows_gap or (run.given and run.times.has_slipped()):
                failed_trials = 0 if run.given else failed_trials + 1
                if failed_trials > _MOST_FAILED_TRIALS:
                    self._true_rates.clear()
                    raise Trouble(
                        Condition.STALLED, f"{self._name} overruns all the time. Lighten this machine's load."
                    )
                run = _Run(rate, self._trial_s)
            run.add(block, self._clock.of_stamp(block.stamp))
            self._check_rate(run, pcm.rate, rate)
            while run.held and not run.is_on_trial:
                if not run.given:
                    gap = self._skip_to(run.next_time)
                    self.lost += gap if is_flowing else 0
                    self._trial_s, self._suspected_rate, is_flowing = _TRIAL_S, 0, True
                yield self._give(run)

    def _skip_to(self, time: float) -> int:
        """No driver says how many samples a gap took, but the clock does. Even the least gap must show."""
        gap = 0 if self._ended_at is None else max(round((time - self._ended_at) * SAMPLE_RATE), 1)
        self._position += gap
        return gap

    def _give(self, run: _Run) -> Sound:
        sound = Sound(self._position, max(run.next_time, 0.0), run.held.popleft())
        run.given += len(sound.samples)
        self._position += len(sound.samples)
        self._ended_at = run.next_time
        return sound

    def _check_rate(self, run: _Run, claimed: int, rate: int) -> None:
        """An I2S card that does not make its own clock claims whatever rate it was asked for."""
        measured, doubt = run.times.measured_rate()
        if abs(measured / rate - 1) <= doubt:
            return
        nearest = min(SOUND_RATES, key=lambda standard: abs(measured / standard - 1))
        if abs(measured / nearest - 1) <= doubt:
            if self._suspected_rate == nearest:  # Once may be the doing of a busy machine.
                self._true_rates[claimed] = nearest
            self._suspected_rate = nearest
            advice = f"{self._name} seems to run at {nearest} Hz, not {rate}. If that holds, the probe follows it."
        else:
            self._trial_s = _LONG_TRIAL_S
            advice = f"{self._name} runs at about {measured:.0f} Hz, not {rate}. Check the source of its clock."
        raise Trouble(Condition.RATE_MISMATCH, advice)
