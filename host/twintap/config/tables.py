"""The tables of the configuration file. Each capability defines its own; docs/monitor.md lists the rest."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, SecretStr

from twintap.alarms import Rules
from twintap.history.settings import HistorySettings
from twintap.outputs.settings import Snmp, Webhook
from twintap.stream.settings import StreamSettings
from twintap.web.settings import Http

FORMAT = 1

Texts = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Label = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True, coerce_numbers_to_str=True)


class PathTable(_Table):
    tx: str
    rx: str
    name: Label | None = None
    pin: dict[str, bool | float | str] = {}
    off: Texts = ()
    mask: Texts = ()
    profile: Path | None = None
    opinion: Path | None = None
    alarms: Rules = Rules()


class StreamTable(StreamSettings):
    alarms: Rules = Rules()


class Config(_Table):
    format: Literal[1] = 1
    listen: Texts = ()
    keys: Path | None = None
    opinion: Path | None = None
    db: SecretStr = SecretStr("twintap.db")  # A URL may hold a password.
    worker: Label | None = None
    http: Http | None = None
    history: HistorySettings = HistorySettings()
    alarms: Rules = Rules()
    path: tuple[PathTable, ...] = ()
    stream: tuple[StreamTable, ...] = ()
    webhook: tuple[Webhook, ...] = ()
    snmp: tuple[Snmp, ...] = ()
