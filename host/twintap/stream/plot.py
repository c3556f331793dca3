"""The timeline and damage map of the programme that fared worst, with its packet loss."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from twintap.mpeg2.plot import Timeline, draw
from twintap.stream.scorer import Scored
from twintap_probe.errors import UserError

_MOST_BARS = 4096


class _Losses:
    """In bins that widen as the stream goes on."""

    def __init__(self) -> None:
        self._bin_s = 0.01
        self._packets: Counter[int] = Counter()

    def add(self, time_s: float, packets: int) -> None:
        self._packets[int(time_s / self._bin_s)] += packets
        if len(self._packets) > _MOST_BARS:
            narrow, self._packets, self._bin_s = self._packets, Counter(), self._bin_s * 2
            for index, count in narrow.items():
                self._packets[index // 2] += count

    def bars(self) -> list[tuple[float, int]]:
        return [((index + 0.5) * self._bin_s, packets) for index, packets in sorted(self._packets.items())]


class Plot:
    def __init__(self) -> None:
        self._timelines: dict[int | None, Timeline] = defaultdict(Timeline)
        self._losses: dict[int | None, _Losses] = defaultdict(_Losses)

    def add(self, scored: Scored) -> None:
        self._timelines[scored.programme].add(scored.picture)
        if scored.lost_packets:
            self._losses[scored.programme].add(scored.picture.time_s, scored.lost_packets)

    def save(self, result: dict[str, Any], name: str, path: Path) -> None:
        if not (drawable := [it for it in result["programmes"] if it["pictures"]]):
            raise UserError(f"There is no picture to draw in {path}: {result['reason']}.")
        number = min(drawable, key=lambda it: (it["pseudo_psnr_db"] is None, it["pseudo_psnr_db"] or 0))["number"]
        if number is None:
            draw(self._timelines[None], path, name, losses=None)
        else:
            draw(self._timelines[number], path, f"{name}, programme {number}", losses=self._losses[number].bars())
