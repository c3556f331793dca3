"""The standard's limits, and those that keep memory flat whatever a stream holds."""

TABLE_INTERVAL_S = 0.5  # Of the PAT and each PMT.
PID_TIMEOUT_S = 5.0  # The user may choose another.
PCR_INTERVAL_S = 0.1
PCR_ACCURACY_S = 500e-9
PTS_INTERVAL_S = 0.7

MAX_PROGRAMMES = 256
