from fractions import Fraction

import numpy as np
import pytest

from twintap.bench.playout import play_out
from twintap.bench.programme import Programme
from twintap.bench.stages.analogue import AnaloguePicture, AnalogueSound
from twintap.measure.engine import Engine
from twintap.offline.simulation import Simulation, Station
from twintap_probe.core.framing import frame
from twintap_probe.core.packet import FROM_HOST, unpack


@pytest.mark.parametrize("rate", [25, Fraction(30000, 1001), 60], ids=str)
def test_no_ten_seconds_pass_33_kbps_even_while_calibrating(rate):
    sent, seen = play_out(Programme(16, width=256, height=144, rate=Fraction(rate)), 16).split()
    seen = AnalogueSound(drift=100, high_pass=20)(AnaloguePicture(x=4.5, gain=0.9)(seen))
    packets = {"tx": [], "rx": []}

    def station(name, source, started_at):
        def channel(data):
            if not (packet := unpack(data)).flags & FROM_HOST:
                packets[name].append((packet.sent_us / 1e6, 8 * len(frame(data))))
            return [(0.0, data)]

        return Station(name, source, started_at=started_at, channel=channel, lingers_s=1.0)

    engine = Engine([("tx", "rx")])
    for _ in Simulation(engine, [station("tx", sent, 0.0), station("rx", seen, 1.0)]).run():
        pass
    assert engine.paths[0].picture.corrections()["shift_x"] == pytest.approx(4.5, abs=0.2)
    for times, bits in (np.array(rows).T for rows in packets.values()):
        span_s = 10.2  # A whole number of packets.
        worst = max(bits[(start <= times) & (times < start + span_s - 0.01)].sum() for start in times)
        assert 25_000 < worst / span_s <= 33_000
