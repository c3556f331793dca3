"""The result of `twintap stream`, pooled in flat memory."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from twintap.measure.results import rounded
from twintap.mpeg2.results import MAX_PSNR_DB, Summary, psnr_db
from twintap.stream.analysis import Analysis, Found, Service
from twintap.stream.losses import Losses
from twintap.stream.packet_layer import estimate_of, no_estimate, worst_of
from twintap.stream.reception import Delivery
from twintap.stream.scorer import Scored, Scorer
from twintap.transport.indicators import Indicator
from twintap.transport.limits import OUTAGE_S
from twintap.transport.packets import PACKET_BYTES
from twintap.transport.tally import WHOLE_STREAM, Tally

OnPicture = Callable[[Scored], None]
Json = dict[str, Any]

_COUNTS = ("pictures", "lost_pictures", "damaged_pictures", "damaged_macroblocks", "missing_macroblocks")
_HARMFUL = (Indicator.SYNC_LOSS, Indicator.CONTINUITY, Indicator.TRANSPORT)


class Report:
    def __init__(self, analysis: Analysis, on_picture: OnPicture | None = None, began: float = 0.0) -> None:
        self.analysis = analysis
        self.duration_s: float | None = None
        self.packet_bytes: int | None = None
        self.bare_video: Scorer | None = None  # Of an elementary stream.
        self.delivery: Delivery | None = None  # Of a live stream.
        self.unmeasured_s = 0.0
        self.losses = Losses()
        self._on_picture, self._began = on_picture, began
        self._tally = Tally()
        self._scrambled: set[int] = set()
        self._scored_s: dict[int | None, float] = defaultdict(float)
        self._summaries: dict[int | None, Summary] = defaultdict(Summary)

    def add(self, found: Found) -> None:
        self._tally.add(found.tally)
        self._scrambled |= found.scrambled
        for time, packets in found.gaps:
            self.losses.add(time - self._began, packets)
        for scored in found.pictures:
            self._scored_s[scored.programme] += scored.picture.duration_s
            self._summaries[scored.programme].add(scored.picture)
            if self._on_picture:
                self._on_picture(scored)

    def as_json(self) -> Json:
        if self.bare_video:
            programmes = [self._bare_video(self.bare_video)]
        else:
            programmes = [self._programme(*item) for item in sorted(self.analysis.services.items())]
        return {
            **self._pooled(programmes),
            "packet_layer": worst_of(programmes),
            "continuity_errors": self._tally.errors()[Indicator.CONTINUITY],
            "method": self.analysis.choices.method,
            "duration_s": rounded(self.duration_s),
            "programmes": programmes,
            "transport": None if self.bare_video else self._transport(),
            "network": self._network(self.delivery) if self.delivery else None,
        }

    def _pooled(self, programmes: Sequence[Json]) -> Json:
        """The counts are of every programme that was read, and the score of those that have one."""
        read = [it for it in programmes if it["pictures"]]
        scored = [self._summaries[it["number"]] for it in read if not it["reason"]]
        weights = [it.pictures + it.lost_pictures for it in scored]
        error = sum((it.mse or 0) * weight for it, weight in zip(scored, weights, strict=True))
        return {
            **{name: sum(it[name] for it in read) if read else None for name in _COUNTS},
            "pseudo_psnr_db": rounded(psnr_db(error / sum(weights))) if scored else None,
            "reason": None if scored else _why_none(read or programmes),
        }

    def _bare_video(self, scorer: Scorer) -> Json:
        summary = self._summaries[None]
        score = _score_of(summary, None if summary.pictures else scorer.analyser.unavailable)
        absent = dict.fromkeys(("number", "service", "packets", "lost_packets", "errors"))
        estimate = no_estimate("an elementary stream has no packets")
        return {**absent, **score, "packet_layer": estimate, "video": _format_of(scorer), "components": []}

    def _programme(self, number: int, service: Service) -> Json:
        summary, is_scrambled = self._summaries[number], number in self._scrambled
        obstacle = service.why_no_score(is_scrambled) if is_scrambled or not summary.pictures else None
        tally, parts = self._tally.of(service.pids), service.programme.components or ()
        return {
            "number": number,
            "service": service.name,
            **_counts_of(tally),
            **_score_of(summary, obstacle or self._why_not_clean(service, tally)),
            "packet_layer": estimate_of(service, self.duration_s, self.analysis.choices.picture_size),
            "video": _format_of(service.scorer),
            "components": [{"pid": part.pid, "kind": part.kind, "codec": part.codec} for part in parts],
        }

    def _why_not_clean(self, service: Service, tally: Tally) -> str | None:
        """Lost pictures show only between two that were read, so video that never recovers would pass for clean."""
        number, video, length_s = service.programme.number, service.programme.video, self.duration_s or 0
        if self._summaries[number].pseudo_psnr_db != MAX_PSNR_DB or not (video and video.is_steady):
            return None
        scored_s, is_harmed = self._scored_s[number], any(tally.errors()[it] for it in _HARMFUL)
        if length_s - scored_s > OUTAGE_S and (is_harmed or scored_s < length_s / 2):
            return f"only {scored_s:.1f} s of {length_s:.1f} s has pictures that can be read"
        return None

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


def _score_of(summary: Summary, obstacle: str | None) -> Json:
    """With no picture read, no count is known either."""
    level_db = None if obstacle else summary.pseudo_psnr_db
    if level_db is None and not obstacle:
        obstacle = "the method has no I picture to go by" if summary.pictures else "no whole picture has come"
    return {
        **{name: getattr(summary, name) if summary.pictures else None for name in _COUNTS},
        "pseudo_psnr_db": rounded(level_db),
        "reason": obstacle,
    }


def _why_none(programmes: Sequence[Json]) -> str:
    reasons: set[str] = {programme["reason"] for programme in programmes}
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
