"""What there is to be alarmed about."""

from enum import StrEnum


class Severity(StrEnum):
    CRITICAL = "critical"  # The service is off the air, or nobody can tell.
    MAJOR = "major"  # Viewers notice it.
    MINOR = "minor"

    @property
    def rank(self) -> int:
        """The worst is 0, so it sorts first."""
        return _RANKS[self]


class Kind(StrEnum):
    """Each has a rule of the same name. Of two that are one fault, the earlier names it."""

    PROBE_SILENT = "probe_silent"
    NO_SIGNAL = "no_signal"
    BLACK = "black"
    FREEZE = "freeze"
    SILENCE = "silence"
    WRONG_PROGRAMME = "wrong_programme"
    LOST_LOCK = "lost_lock"
    COLOUR_LOST = "colour_lost"
    COLOUR_SWAP = "colour_swap"
    DEAD_CHANNEL = "dead_channel"
    CHANNEL_SWAP = "channel_swap"
    TRANSPORT = "transport"
    PICTURE_QUALITY = "picture_quality"
    SOUND_QUALITY = "sound_quality"
    LIP_SYNC = "lip_sync"
    AUDIOVISUAL_QUALITY = "audiovisual_quality"
    DELAY = "delay"
    LOUDNESS_CHANGE = "loudness_change"
    LOUDNESS = "loudness"
    TRANSPORT_WARNING = "transport_warning"
    # The monitor's own.
    STORAGE = "storage"
    OVERLOAD = "overload"
    WORKER_LOST = "worker_lost"
    LINK = "link"
    OUTPUT = "output"
    CONFIGURATION = "configuration"

    @property
    def words(self) -> str:
        return self.replace("_", " ")


OUTAGES = frozenset({Kind.BLACK, Kind.FREEZE, Kind.SILENCE, Kind.WRONG_PROGRAMME, Kind.LOST_LOCK})  # No programme.
OF_A_PROBE = frozenset({Kind.PROBE_SILENT, Kind.NO_SIGNAL})

_RANKS = {severity: rank for rank, severity in enumerate(Severity)}
