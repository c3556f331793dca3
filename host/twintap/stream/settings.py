"""The monitor's `[[stream]]` table."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from twintap.measure.routes import Ends
from twintap.stream.address import StreamAddress, is_url, parse_url
from twintap.transport.limits import MAX_PROGRAMMES, PID_TIMEOUT_S
from twintap_probe.errors import UserError
from twintap_probe.keys import check_name

ProgrammeNumber = Annotated[int, Field(ge=1, le=0xFFFF)]


class StreamSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True, allow_inf_nan=False)

    name: str = Field(min_length=1, max_length=64)
    url: str
    interface: str | None = None
    source: str | None = None
    programmes: tuple[ProgrammeNumber, ...] = Field(default=(), max_length=MAX_PROGRAMMES)  # Or all in the PAT.
    method: Literal["motion", "paper"] = "motion"
    pid_timeout_s: float = Field(default=PID_TIMEOUT_S, ge=0.1, le=3600)
    carries: dict[str, ProgrammeNumber | None] = {}  # For each probe path, its programme; None if there is only one.

    @classmethod
    def from_flag(cls, text: str) -> Self:
        """From URL or NAME=URL."""
        name, url = ("", text) if is_url(text) or "=" not in text else text.split("=", 1)
        try:
            return cls(name=name or str(parse_url(url).endpoint), url=url)
        except ValidationError as error:
            raise UserError(f"--stream: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None

    @property
    def address(self) -> StreamAddress:
        return parse_url(self.url, self.interface, self.source)

    @property
    def source_name(self) -> str:
        """Among the sources that workers share. No probe's name has a colon."""
        return f"stream:{self.name}"

    @property
    def carried(self) -> dict[Ends, int | None]:
        return {_ends(path): programme for path, programme in self.carries.items()}

    @field_validator("carries", mode="before")
    @classmethod
    def _list_as_table(cls, value: Any) -> Any:
        paths = [value] if isinstance(value, str) else value
        return dict.fromkeys(map(str, paths)) if isinstance(paths, list | tuple) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            _, carried = self.address, self.carried
        except UserError as error:
            raise ValueError(str(error)) from None
        if not self.name.isprintable():
            raise ValueError("A stream's name must be printable text.")
        if self.programmes and (missing := set(carried.values()) - {None, *self.programmes}):
            raise ValueError(f"`carries` names programme {missing.pop()}, which `programmes` leaves out.")
        if len(self.programmes) > 1 and None in carried.values():
            raise ValueError('Say which programme carries each path, as in carries = {"studio:home" = 4352}.')
        return self


def check_streams(streams: Sequence[StreamSettings], paths: Collection[Ends]) -> None:
    """What no one table shows."""
    unicast = [str(it.address.endpoint) for it in streams if it.address.endpoint.port and not it.address.is_multicast]
    carried = [path for stream in streams for path in stream.carried]
    for values, complaint in (
        ([stream.name for stream in streams], "Two streams are named {!r}. Rename one."),
        (unicast, "Two streams listen on {}. Give each its own port."),
        ([":".join(path) for path in carried], "Two streams carry the path {}. Keep the one that feeds its Rx."),
    ):
        for value, count in Counter(values).items():
            if count > 1:
                raise UserError(complaint.format(value))
    for path in carried:
        if path not in paths:
            raise UserError(f"A stream carries {':'.join(path)}, but there is no such path. Add it, or mend the name.")


def _ends(path: str) -> Ends:
    tx, colon, rx = path.partition(":")
    if not colon:
        raise UserError(f"`carries` has {path!r}, which is not a path such as studio:home.")
    return check_name(tx), check_name(rx)
