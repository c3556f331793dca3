"""The microcontroller probe of hw/micro.md. The board runs this file at power-up. Untested on hardware."""

import twintap_micro as twintap

twintap.run(
    name="studio",
    key="",  # The 64 hex digits in studio.key. A serial line may go without, if the monitor has no keys.
    sound=twintap.I2sInput(0, sck=16, ws=17, sd=18),
    link=twintap.UartLink(1, baud=57600, tx=4, rx=5),
    # link=twintap.UdpLink("monitor.example", 5600, wifi=("network", "password")),
)
