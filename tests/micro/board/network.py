"""Stands in for a board's Wi-Fi. A test sets `is_in_range`."""

STA_IF, STAT_IDLE, STAT_CONNECTING = 0, 0, 1
is_in_range = True
joined = None


class WLAN:
    def __init__(self, interface):
        pass

    def active(self, is_active):
        pass

    def isconnected(self):
        return is_in_range and joined is not None

    def status(self):
        return STAT_IDLE

    def connect(self, name, password):
        global joined
        joined = (name, password) if is_in_range else None
