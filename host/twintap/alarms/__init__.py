"""When a fault becomes an alarm. It has no I/O and no clock."""
