"""The result of `twintap stream`, pooled in flat memory."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from twintap.measure.results import rounded
from twintap.mpeg2.results import Summary
from twintap.stream.analysis import Analysis, Found, Service
from twintap.stream.reception import Delivery
from twintap.stream.scorer import Scored, Scorer
from twintap.transport.indicators import Indicator
from twintap.transport.packets import PACKET_BYTES
from twintap.transport.tally import WHOLE_STREAM, Tally

OnPicture = Callable[[Scored], None]
Json = dict[str, Any]

_COUNTS = ("pictures", "lost_pictures", "damaged_pictures", "damaged_macroblocks", "missing_macroblocks")


class Report:
    def __init__(self, analysis: Analysis, on_picture: OnPicture | None = None) -> None:
        self.analysis = analysis
        self.duration_s: float | None = None
        self.packet_bytes: int | None = None
        self.bare_video: Scorer | None = None  # Of an elementary stream.
        self.delivery: Delivery | None = None  # Of a live stream.
        self.unmeasured_s = 0.0
        self._on_picture = on_picture
        self._tally = Tally()
        self._scrambled: set[int] = set()
        self._whole = Summary()
        self._summaries: dict[int | None, Summary] = defaultdict(Summary)

    def add(self, found: Found) -> None:
        self._tally.add(found.tally)
        self._scrambled |= found.scrambled
        for scored in found.pictures:
            self._whole.add(scored.picture)
            self._summaries[scored.programme].add(scored.picture)
            if self._on_picture:
                self._on_picture(scored)

    def as_json(self) -> Json:
        if self.bare_video:
            programmes = [self._bare_video(self.bare_video)]
        else:
            programmes = [self._programme(*item) for item in sorted(self.analysis.services.items())]
        return {
            **score_of(self._whole, _why_none(programmes)),
            "continuity_errors": self._tally.errors()[Indicator.CONTINUITY],
            "method": self.analysis.choices.method,
            "duration_s": rounded(self.duration_s),
            "programmes": programmes,
            "transport": None if self.bare_video else self._transport(),
            "network": self._network(self.delivery) if self.delivery else None,
        }

    def _bare_video(self, scorer: Scorer) -> Json:
        summary = self._summaries[None]
        score = score_of(summary, None if summary.pictures else scorer.analyser.unavailable)
        absent = dict.fromkeys(("number", "service", "packets", "lost_packets", "errors"))
        return {**absent, **score, "video": _format_of(scorer), "components": []}

    def _programme(self, number: int, service: Service) -> Json:
        summary, is_scrambled = self._summaries[number], number in self._scrambled
        obstacle = service.why_no_score(is_scrambled) if is_scrambled or not summary.pictures else None
        parts = service.programme.components or ()
        return {
            "number": number,
            "service": service.name,
            **_counts_of(self._tally.of(service.pids)),
            **score_of(summary, obstacle),
            "video": _format_of(service.scorer),
            "components": [{"pid": part.pid, "kind": part.kind, "codec": part.codec} for part in parts],
        }

    def _transport(self) -> Json:
        bits, by_pid = self._tally.packets.total() * PACKET_BYTES * 8, sorted(self._tally.errors_by_pid().items())
        return {
            "packet_bytes": self.packet_bytes,
            "bitrate_kbps": round(bits / self.duration_s / 1000, 1) if self.duration_s else None,
            **_counts_of(self._tally),
            "errors_by_pid": [{"pid": pid, "errors": errors} for pid, errors in by_pid if pid != WHOLE_STREAM],
        }

    def _network(self, delivery: Delivery) -> Json:
        is_rtp = delivery.protocol == "rtp"
        return {
            "protocol": delivery.protocol,
            "datagrams": delivery.datagrams,
            **{f"{name}_datagrams": count if is_rtp else None for name, count in vars(delivery.rtp).items()},
            "host_dropped_datagrams": delivery.host_dropped,
            "outages": delivery.outages,
            "unmeasured_s": rounded(self.unmeasured_s),
            "delay_factor_ms": rounded(delivery.delay_factor_ms),
            "media_loss_rate": delivery.media_loss_rate,
        }


def score_of(summary: Summary, obstacle: str | None) -> Json:
    """With no picture read, no count is known either."""
    psnr_db = None if obstacle else summary.pseudo_psnr_db
    if psnr_db is None and not obstacle:
        obstacle = "the method has no I picture to go by" if summary.pictures else "no whole picture has come"
    return {
        **{name: getattr(summary, name) if summary.pictures else None for name in _COUNTS},
        "pseudo_psnr_db": rounded(psnr_db),
        "reason": obstacle,
    }


def _why_none(programmes: list[Json]) -> str | None:
    reasons = {programme["reason"] for programme in programmes}
    if None in reasons:
        return None
    if len(reasons) == 1:
        return reasons.pop()
    return "no programme has MPEG-2 video that can be read" if reasons else "no PAT has named a programme"


def _counts_of(tally: Tally) -> Json:
    return {"packets": tally.packets.total(), "lost_packets": tally.lost.total(), "errors": tally.errors()}


def _format_of(scorer: Scorer | None) -> Json | None:
    if not (scorer and (sequence := scorer.analyser.sequence)):
        return None
    shape = {name: getattr(sequence, name) for name in ("width", "height", "chroma", "progressive")}
    return {**shape, "frame_rate": rounded(float(sequence.frame_rate))}
