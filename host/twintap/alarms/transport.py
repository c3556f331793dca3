"""The signs that one programme of a transport stream shows."""

from twintap.alarms.kinds import Kind
from twintap.alarms.signs import Health, Sign, Signs, Snapshot
from twintap.measure.results import FRESH_S
from twintap.transport.indicators import Indicator

PART = "transport"

_LATELY_S = 2.0  # The counts are of whole seconds.


def examine(signs: Signs, transport: Snapshot, has_had_time: bool, now: float) -> None:
    if transport["state"] == "no data" and (has_had_time or transport["totals"]["packets"]):
        reason = transport["reason"]
        signs[Kind.NO_SIGNAL, PART] = Sign(now - FRESH_S, now, f"{reason[:1].upper()}{reason[1:]}.")
    elif transport["state"] == "receiving":
        signs[Kind.NO_SIGNAL, PART] = Health.WELL
        ages_s = {
            Kind.TRANSPORT: (1, transport["loss_age_s"], transport["priority_1_age_s"]),
            Kind.TRANSPORT_WARNING: (2, transport["priority_2_age_s"]),
        }
        for kind, (priority, *ages) in ages_s.items():
            age_s = min((age for age in ages if age is not None), default=None)
            if age_s is None or age_s > _LATELY_S:
                signs[kind, PART] = Health.WELL
            else:
                signs[kind, PART] = Sign(now - age_s, now - age_s, _describe(transport, priority))


def losses_of(carrier: Snapshot | None) -> str:
    """A sentence on the stream that carries a path, if it explains damage there."""
    age_s = carrier and carrier["transport"]["loss_age_s"]
    return " The stream that carries it is losing packets." if isinstance(age_s, float | int) and age_s < 5 else ""


def _describe(transport: Snapshot, priority: int) -> str:
    counts = transport["errors"] or {}
    failed = [indicator.value for indicator in Indicator if indicator.priority == priority and counts.get(indicator)]
    why = f"TR 101 290 priority {priority} fails: {', '.join(failed)}." if failed else ""
    if priority == 1 and transport["lost_packets"]:
        why = f"Packets lost in a second: {transport['lost_packets']}. {why}".strip()
    return why or f"The stream has {'lost packets or ' if priority == 1 else ''}errors of priority {priority}."
