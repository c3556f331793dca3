"""The checks of ETSI TR 101 290, priorities 1 and 2."""

from enum import StrEnum


class Indicator(StrEnum):
    SYNC_LOSS = "ts_sync_loss"
    SYNC_BYTE = "sync_byte_error"
    PAT = "pat_error"
    CONTINUITY = "continuity_count_error"
    PMT = "pmt_error"
    PID = "pid_error"
    TRANSPORT = "transport_error"
    CRC = "crc_error"
    PCR_REPETITION = "pcr_repetition_error"
    PCR_DISCONTINUITY = "pcr_discontinuity_error"
    PCR_ACCURACY = "pcr_accuracy_error"
    PTS = "pts_error"
    CAT = "cat_error"

    @property
    def number(self) -> str:
        """In the standard's tables."""
        return _NUMBERS[self]

    @property
    def priority(self) -> int:
        return int(self.number[0])


_NUMBERS = dict(
    zip(
        Indicator,
        ("1.1", "1.2", "1.3.a", "1.4", "1.5.a", "1.6", "2.1", "2.2", "2.3a", "2.3b", "2.4", "2.5", "2.6"),
        strict=True,
    )
)
