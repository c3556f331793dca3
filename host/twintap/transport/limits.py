"""The standard's limits, then our own."""

TABLE_INTERVAL_S = 0.5  # Of the PAT and each PMT.
PID_TIMEOUT_S = 5.0  # The user may choose another.
PCR_INTERVAL_S = 0.1
PCR_ACCURACY_S = 500e-9
PTS_INTERVAL_S = 0.7

OUTAGE_S = 2.0  # After so long a gap, what comes may be another stream: the sender may have restarted.

MAX_PROGRAMMES = 256  # So that memory is flat whatever a stream holds.
