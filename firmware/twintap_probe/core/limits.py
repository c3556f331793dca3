"""Sizes and rates that both ends rely on."""

MAX_DELAY_S = 30.0
MAX_PACKET_BYTES = 1400
MAX_NAME_BYTES = 64
PACKET_INTERVAL_S = 0.3  # Any shorter, and headers push the link past 33 kbps.
SPOOL_S = 3900  # An hour's outage, and time for the host to start asking.

BUCKETS = 64
BUCKET_COUNTS = (64, 32, 16, 8, 4)
PICTURE_BYTES_PER_S = 2100
MIN_SIDE, MAX_WIDTH, MAX_HEIGHT = 16, 4096, 4096
MIN_FRAME_RATE, MAX_FRAME_RATE = 1, 120

SAMPLE_RATE = 48000
SEGMENT = 8192
SEGMENT_S = SEGMENT / SAMPLE_RATE
PEAKS_PER_SEGMENT = 4
COEFFICIENTS = 80  # For each channel.
SHARED_COEFFICIENTS = 32  # Left's last and right's first are the same projection, so they can be mixed.
