"""A clip held in memory, since it is coded many times."""

from dataclasses import dataclass
from pathlib import Path

from twintap.bench.chain import open_clip
from twintap.bench.feed import TracedPicture
from twintap.bench.options import Size
from twintap.bench.playout import steady_pictures
from twintap.bench.programme import Programme
from twintap.bench.stages.newpred import SPARED_S
from twintap_probe.capture import Source
from twintap_probe.errors import UserError

MOST_LINES = 288
_MOST_PIXELS = 500e6  # With their colour, and again as the receiver shows them, they take 1.5 GB.
_LEAST_FRAMES = 20


@dataclass(frozen=True)
class Clip:
    name: str
    pictures: list[TracedPicture]

    @classmethod
    def of(cls, file: str | None, seconds: float, size: Size | None = None) -> "Clip":
        """With no file, a programme is made up."""
        source: Source = Programme(seconds, has_sound=False) if file is None else open_clip(file)
        name, pictures = "made up" if file is None else Path(file).name, []
        for picture in steady_pictures(source, seconds, MOST_LINES, size) if source.has_picture else ():
            pictures.append(picture)
            if len(pictures) * picture.luma.size > _MOST_PIXELS:
                raise UserError(
                    f"At this size, only {picture.time:.1f} s of {name} can be held in memory. "
                    "Give fewer --seconds or a smaller --size."
                )
        if len(pictures) < _LEAST_FRAMES:
            raise UserError(f"{file} has {len(pictures)} frames of picture, and the experiment needs {_LEAST_FRAMES}.")
        return cls(name, pictures)

    @property
    def frame_rate(self) -> float:
        return float(self.pictures[0].rate)

    @property
    def spared(self) -> int:
        """The first frames suffer no loss, and count for neither quality nor rate."""
        return min(round(SPARED_S * self.frame_rate), len(self.pictures) // 3)

    def as_json(self) -> dict[str, str | int]:
        height, width = self.pictures[0].luma.shape
        return {"name": self.name, "width": width, "height": height, "frames": len(self.pictures)}
