"""The present state of paths, probes and workers."""

from typing import Literal

from pydantic import BaseModel

from twintap.measure.hops import Verdict
from twintap.measure.lipsync import Sync
from twintap.measure.results import State
from twintap.stream.state import Transport
from twintap.web.shapes import Time, about
from twintap.web.wall import Condition


class Fault(BaseModel):
    kind: str
    duration_s: float
    age_s: float = about("Of its latest sign")
    detail: str


class Reading(BaseModel):
    """Figures are null unless the state is `locked`."""

    state: State
    reason: str | None
    psnr_db: float | None = about("Over the latest second; for a transport stream, its pseudo-PSNR")
    at_floor: bool | None = about("The PSNR is only a lower bound")
    delay_ms: float | None


class _Stream(Reading):
    delay_sure: bool | None
    age_s: float | None = about("Of the latest reading")
    pinned: list[str] = about("The corrections that are pinned")
    profile: bool = about("A calibration profile is taken out")
    faults: list[Fault] = about("The events that are still going on")


class Picture(_Stream):
    """With the corrections in force."""

    estimated_vmaf: float | None = about("Of the latest second, by our own model")
    estimated_vmaf_interval: list[float] | None = about("Its ends. It holds the true VMAF nine times in ten.")
    calibrated: bool | None
    shift_x: float | None
    shift_y: float | None
    scale_x: float | None
    scale_y: float | None
    gain: float | None
    offset: float | None
    fields_swapped: bool | None
    cadence: str | None
    matrix: str | None
    tx_size: str | None
    rx_size: str | None
    region: str | None


class CodedPicture(_Stream):
    """Of a transport stream."""

    calibrated: bool | None
    damaged_macroblocks: int | None


class Sound(_Stream):
    """With the corrections in force."""

    drift_ppm: float | None
    gain_db: float | None
    inverted: bool | None
    channels: str | None
    high_pass_hz: float | None


class Loudness(BaseModel):
    """By BS.1770. Silence is -70."""

    momentary_lufs: float | None
    short_term_lufs: float | None
    integrated_lufs: float | None
    integrated_s: float = about("How much time the integrated figure covers")


class PathLoudness(BaseModel):
    tx: Loudness
    rx: Loudness
    change_lu: float | None


class Opinion(BaseModel):
    """What viewers would say of the latest second, from 1 to 5, by our own model."""

    audiovisual_mos: float | None
    picture_mos: float | None
    sound_mos: float | None
    age_s: float
    fitted_to: str | None = about("The votes to which the operator has mapped the audiovisual score")


class Hop(BaseModel):
    verdict: Verdict
    reason: str | None


class Ends(BaseModel):
    tx: str
    rx: str


class Carrier(BaseModel):
    id: int
    name: str | None
    transport: Transport


class _Path(Ends):
    id: int = about("It stays the same for as long as the database does")
    kind: Literal["probes", "stream"]
    name: str | None
    stale: bool = about("Its worker has stopped reporting, or it has none")
    lip_sync: Sync | None
    sound_late_ms: float | None
    opinion: Opinion | None


class Path(_Path):
    source: str = about("The probe that the figures are measured against")
    video: Picture | CodedPicture | None
    audio: Sound | None
    loudness: PathLoudness | None
    hop: Hop
    first_bad_hop: Ends | None
    transport: Transport | None
    carried_by: Carrier | None = about("The programme of a monitored transport stream that carries this path")
    worker: str | None
    updated: Time | None


class TileTransport(BaseModel):
    state: str
    reason: str | None
    loss_percent: float | None
    bitrate_kbps: float | None


class Tile(_Path):
    condition: Condition
    alarms: list[str] = about("Their ids, worst first")
    maintenance: bool
    video: Reading | None
    audio: Reading | None
    transport: TileTransport | None


class Capture(BaseModel):
    condition: str
    lost: int | None
    shed: int | None


class Health(BaseModel):
    picture: Capture | None
    sound: Capture | None
    overloaded: bool
    under_voltage: bool | None
    throttled: bool | None
    temperature_c: float | None
    cpu_percent: float | None
    load: float | None
    uptime_s: int
    spool_s: float | None


class Probe(BaseModel):
    name: str
    silent_s: float | None = about("Since its last good packet")
    round_trip_ms: float | None
    packets: dict[str, int] = about("Counts, by what became of them")
    health: Health | None
    loudness: Loudness | None
    backlog_s: float = about("Of an outage that is yet to be scored")
    worker: str
    updated: Time
    stale: bool


class Worker(BaseModel):
    name: str
    version: str
    paths: int = about("How many it follows")
    load: float = about("The share of its time that measuring takes, from 0 to 1")
    shed_paths: int = about("How many of its paths it has set aside for overload")
    storage_failure: str | None = about("Why it cannot write to the database")
    refused: dict[str, int] = about("Counts of packets of no known probe")
    updated: Time
    stale: bool


class Output(BaseModel):
    kind: Literal["webhook", "snmp"]
    name: str
    waiting: int = about("Messages in its queue")
    failure: str | None
