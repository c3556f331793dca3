"""A stream path's state, as the API has it."""

from typing import Any, Literal

from typing_extensions import TypedDict

from twintap.measure.results import State, StreamStatus, rounded
from twintap.measure.routes import Ends
from twintap.stream.settings import StreamSettings
from twintap.transport.indicators import Indicator

TransportState = Literal["receiving", "starting", "no data"]

STARTING = "waiting for the process that reads it"

_BAD_FOR_S = 2.0  # After a loss, so that a reader who looks once a second sees it.


class Carried(TypedDict):
    tx: str
    rx: str


class Totals(TypedDict):
    packets: int
    lost_packets: int
    reordered_datagrams: int
    host_dropped_datagrams: int
    errors: dict[Indicator, int]


class Latest(TypedDict):
    """Of the latest whole second."""

    bitrate_kbps: float | None
    packets: int | None
    lost_packets: int | None
    loss_percent: float | None
    priority_1: int | None
    priority_2: int | None
    errors: dict[Indicator, int | None] | None
    delay_factor_ms: float | None
    media_loss_rate: int | None


class Transport(Latest):
    state: TransportState
    reason: str | None
    url: str
    protocol: str | None
    programme: int | None
    service: str | None
    codec: str | None
    carries: list[Carried]
    loss_age_s: float | None
    priority_1_age_s: float | None
    priority_2_age_s: float | None
    totals: Totals


def path_ends(stream: str, programme: int | None) -> Ends:
    return stream, "no programme" if programme is None else f"programme {programme}"


def programme_of(rx: str) -> int | None:
    return int(number) if (number := rx.removeprefix("programme ")).isdecimal() else None


def unmeasured() -> Latest:
    nothing: Any = dict.fromkeys(Latest.__annotations__)
    return nothing


def loss_percent(packets: int, lost: int) -> float:
    return round(100 * lost / max(packets + lost, 1), 4)


def path_state(stream: str, transport: Transport, video: StreamStatus, damaged: int | None = None) -> dict[str, Any]:
    """With every key of a path of probes."""
    tx, rx = path_ends(stream, transport["programme"])
    figures = {name: rounded(value) for name, value in vars(video).items()}
    return {
        "tx": tx,
        "rx": rx,
        "source": tx,
        "video": {**figures, "damaged_macroblocks": damaged, "pinned": [], "profile": False, "faults": []},
        **dict.fromkeys(("audio", "sound_late_ms", "lip_sync", "loudness", "opinion", "first_bad_hop", "carried_by")),
        "hop": _hop(transport, video),
        "transport": transport,
    }


def unheard(settings: StreamSettings, programme: int | None) -> dict[str, Any]:
    """Of a programme that is only remembered, or of a stream with none."""
    counts = dict.fromkeys(Totals.__annotations__, 0) | {"errors": dict.fromkeys(Indicator, 0)}
    known: Any = {"url": str(settings.address), "programme": programme, "carries": [], "totals": counts}
    return halted({"tx": settings.name, "transport": dict.fromkeys(Transport.__annotations__) | known}, STARTING)


def halted(state: dict[str, Any], reason: str) -> dict[str, Any]:
    """Of a stream that this host is not reading just now."""
    transport: Any = {**state["transport"], **unmeasured(), "state": "starting", "reason": reason}
    return state | path_state(state["tx"], transport, StreamStatus(State.SHED, reason))


def _hop(transport: Transport, video: StreamStatus) -> dict[str, str | None]:
    if transport["state"] == "no data":
        return {"verdict": "bad", "reason": transport["reason"]}
    for age_s, reason in (
        (transport["loss_age_s"], "packets are being lost"),
        (transport["priority_1_age_s"], "a first-priority check fails"),
    ):
        if age_s is not None and age_s < _BAD_FOR_S:
            return {"verdict": "bad", "reason": reason}
    if transport["packets"] is None:
        return {"verdict": "unsure", "reason": transport["reason"] or video.reason}
    return {"verdict": "good", "reason": None}
