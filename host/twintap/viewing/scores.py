"""What the probes and the engine make of each stimulus, to be set against the votes."""

from dataclasses import asdict, dataclass
from pathlib import Path

from twintap.history import spreadsheet
from twintap.offline.score import compare
from twintap_probe.media import MediaSource

_COLUMNS = ("stimulus", "psnr_db", "estimated_vmaf", "sound_psnr_db", "audiovisual_mos")


@dataclass(frozen=True)
class Score:
    psnr_db: float | None
    estimated_vmaf: float | None
    sound_psnr_db: float | None
    audiovisual_mos: float | None
    delays_ms: tuple[float, ...]

    @classmethod
    def of(cls, reference: Path, stimulus: Path) -> "Score":
        summary = compare(MediaSource(str(reference)), MediaSource(str(stimulus))).summary()
        video, audio, opinion = (summary.get(part) or {} for part in ("video", "audio", "opinion"))
        delays_ms = tuple(part["delay_ms"] for part in (video, audio) if part.get("delay_sure") and part["delay_ms"])
        return cls(
            video.get("psnr_db"),
            video.get("estimated_vmaf"),
            audio.get("psnr_db"),
            opinion.get("audiovisual_mos"),
            delays_ms,
        )

    @property
    def rank(self) -> float:
        """Only for choosing the training. What could not be scored is taken to be the worst."""
        return (self.psnr_db or 0.0) + (self.sound_psnr_db or 0.0)


def write_scores(file: Path, scores: dict[str, Score]) -> None:
    rows = ({"stimulus": name, **asdict(score)} for name, score in scores.items())
    file.write_text("".join(spreadsheet.lines(_COLUMNS, rows)), encoding="utf-8")
