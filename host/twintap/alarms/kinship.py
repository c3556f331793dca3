"""Whether two suspicions of one source's paths are the same fault."""

from twintap.alarms.kinds import OF_A_PROBE, OUTAGES, Kind
from twintap.alarms.plant import Plant
from twintap.alarms.suspicion import Suspicion

_TOGETHER_S = 2.5  # Two paths, or two streams, place the start of one fault this differently.

_UNRECOGNISED = {Kind.WRONG_PROGRAMME, Kind.LOST_LOCK}
_QUALITY = {Kind.PICTURE_QUALITY, Kind.SOUND_QUALITY}
_BRINGS = {
    Kind.TRANSPORT: {Kind.PICTURE_QUALITY, Kind.TRANSPORT_WARNING},
    Kind.DEAD_CHANNEL: {Kind.SOUND_QUALITY, Kind.LOUDNESS_CHANGE, Kind.LOUDNESS},
    Kind.CHANNEL_SWAP: {Kind.SOUND_QUALITY},
    Kind.PICTURE_QUALITY: {Kind.AUDIOVISUAL_QUALITY},
    Kind.SOUND_QUALITY: {Kind.LOUDNESS_CHANGE, Kind.AUDIOVISUAL_QUALITY},
    Kind.LOUDNESS_CHANGE: {Kind.LOUDNESS},
    Kind.LIP_SYNC: {Kind.DELAY, Kind.AUDIOVISUAL_QUALITY},
}
_ONE_WHENEVER_THEY_START = [
    *({Kind.AUDIOVISUAL_QUALITY, part} for part in (*_QUALITY, Kind.LIP_SYNC)),
    {Kind.TRANSPORT, Kind.PICTURE_QUALITY},
    {Kind.TRANSPORT, Kind.TRANSPORT_WARNING},
    {Kind.LOUDNESS_CHANGE, Kind.LOUDNESS},
]


def succeeds(new: Suspicion, old: Suspicion) -> bool:
    """On one path: whether the old fault has only changed its face, or is now better understood."""
    (_, kind, part), (_, old_kind, old_part) = new.subject, old.subject
    if part != old_part or kind not in OUTAGES or old.seen_at == new.seen_at or old.is_recovering:
        return False
    return old_kind in OUTAGES or (old_kind in _QUALITY and abs(new.since - old.since) <= _TOGETHER_S)


def explains(cause: Suspicion, effect: Suspicion) -> bool:
    """Whether a fault is bound to show as the other at every later hop, for as long as it lasts."""
    (_, kind, part), (_, later_kind, later_part) = cause.subject, effect.subject
    if kind in OF_A_PROBE or later_kind in OF_A_PROBE or part != later_part:
        return False
    return kind is later_kind or kind in OUTAGES


def are_one(first: Suspicion, second: Suspicion, plant: Plant) -> bool:
    (path_id, kind, part), (other_id, other_kind, other_part) = first.subject, second.subject
    assert path_id is not None and other_id is not None
    if kind is other_kind and first.sign.probe is not None and first.sign.probe == second.sign.probe:
        return True
    is_after, is_before = path_id in plant.upstream(other_id), other_id in plant.upstream(path_id)
    in_line = is_after or is_before or path_id == other_id
    if path_id == other_id and {kind, other_kind} in _ONE_WHENEVER_THEY_START:
        return not first.is_recovering
    is_alike = kind is other_kind or {kind, other_kind} <= _UNRECOGNISED
    is_related = other_kind in _BRINGS.get(kind, ()) or kind in _BRINGS.get(other_kind, ())
    is_worse_later = path_id != other_id and part == other_part and {kind, other_kind} <= OUTAGES | _QUALITY
    if not (is_alike or (in_line and (is_related or is_worse_later))):
        return False
    apart_s = first.since - second.since
    lag_s = 0.0 if kind is Kind.PROBE_SILENT else plant.delay_s(path_id, part) - plant.delay_s(other_id, other_part)
    return min(abs(apart_s), abs(apart_s - lag_s)) <= _TOGETHER_S
