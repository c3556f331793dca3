"""The audiovisual score against its limit. It tells only of what no plainer alarm does."""

from twintap.alarms.kinds import OUTAGES, Kind
from twintap.alarms.rules import Rules
from twintap.alarms.signs import Sign, Signs, Snapshot, health_of
from twintap.measure.results import Stream
from twintap.opinion.mapping import BEST

_CHECK = (Kind.AUDIOVISUAL_QUALITY, "both")
_PLAINER = OUTAGES | {Kind.PICTURE_QUALITY, Kind.SOUND_QUALITY, Kind.DEAD_CHANNEL, Kind.CHANNEL_SWAP, Kind.LIP_SYNC}
_NEWS_S = 1.5  # By then the next second would have been appraised.


def examine(signs: Signs, state: Snapshot, rules: Rules, now: float) -> None:
    """After all else that the path shows."""
    if not (opinion := state["opinion"]) or (mos := opinion["audiovisual_mos"]) is None:
        return
    rule = rules.audiovisual_quality
    if health := health_of(rule.least_mos - mos, min(rule.hysteresis_mos, BEST - rule.least_mos)):
        signs[_CHECK] = health
    elif not (_is_doubtful(state) or _is_told(signs, rules)):
        known = {stream.noun: it for stream in Stream if (it := opinion[f"{stream.noun}_mos"])}
        parts = " and ".join(f"the {noun} scores {score:.1f}" for noun, score in known.items()).capitalize()
        why = f"The audiovisual score is {mos:.1f} of 5, below {rule.least_mos:g}. {parts}."
        end = now - opinion["age_s"]
        signs[_CHECK] = Sign(end - 1, max(end, now - _NEWS_S), why)


def _is_doubtful(state: Snapshot) -> bool:
    return any(it["at_floor"] or it.get("calibrated") is False for stream in Stream if (it := state[stream]))


def _is_told(signs: Signs, rules: Rules) -> bool:
    return any(type(sign) is Sign and kind in _PLAINER and rules.of(kind).enabled for (kind, _), sign in signs.items())
