"""The sound-only probe for microcontrollers. It runs on MicroPython alone; docs/micropython.md is its manual.

A board's floats have 24 bits, so times and sample positions are integers throughout.
"""

from twintap_micro.i2s import I2sInput
from twintap_micro.links import UartLink, UdpLink
from twintap_micro.loop import run

__all__ = ["I2sInput", "UartLink", "UdpLink", "run"]
