"""What the monitor is told of a stream's programmes, in simulated time."""

from collections import Counter

import pytest
from multiplex import PMT, carrying, datagrams, pat, pid_of, places, recount, three_programmes, with_sound
from pydantic import TypeAdapter, ValidationError
from readers import START, deliver, later

from twintap.stream.follower import Follower
from twintap.stream.reception import Arrivals
from twintap.stream.settings import StreamSettings, check_streams
from twintap.stream.state import Transport
from twintap_probe.errors import UserError

URL = "udp://127.0.0.1:5000"


def follower(remembered=(), **settings):
    return Follower(StreamSettings(name="feed", url=URL, **settings), remembered, START)


def states(seconds, number=1):
    found = [second.programmes[number].state for second in seconds if number in second.programmes]
    for state in found:
        assert TypeAdapter(Transport).validate_python(state["transport"]) == state["transport"]
    return found


def events(seconds, number=1):
    """The last issue of each."""
    issued = [it for second in seconds for it in second.programmes[number].findings.events]
    return list({(it.kind, it.at): (it.kind, it.at - START, it.duration_s, it.detail) for it in issued}.values())


def test_a_drop_in_psnr_falls_beside_the_loss_that_caused_it():
    packets = with_sound()
    place = places(packets, 0x100, 4.3)[20]
    seconds = deliver(follower(carries=["studio:home"]), datagrams(packets[:place] + packets[place + 3 :], 0), 8)
    found = states(seconds)
    assert [it["transport"]["lost_packets"] for it in found] == [0, 0, 0, 0, 3, 0, 0, 0]
    assert [it["transport"]["loss_age_s"] for it in found] == [None] * 4 + [0, 1, 2, 3]
    assert [it["video"]["psnr_db"] < 100 for it in found[:5]] == [False] * 4 + [True]
    assert [it["hop"]["verdict"] for it in found] == ["good"] * 4 + ["bad", "bad", "good", "good"]
    assert found[-1]["transport"]["carries"] == [{"tx": "studio", "rx": "home"}]
    assert events(seconds) == [("packet_loss", 4, 1, "packets lost: 3")]
    readings = [it for second in seconds for it in second.programmes[1].findings.readings]
    assert min(it.at for it in readings if it.mse) - START == pytest.approx(4.4, abs=0.35)
    assert all(24 <= Counter(int(it.at) for it in readings)[START + second] <= 26 for second in range(1, 7))


def test_silence_and_return():
    sent = datagrams(with_sound("-t", "3"))[:850]
    seconds = deliver(follower(), sent + later(sent, 7), 10)
    found = states(seconds)
    assert [it["transport"]["state"] for it in found] == ["receiving"] * 4 + ["no data"] * 3 + ["receiving"] * 3
    assert found[6]["video"]["state"] == "no data" and found[6]["video"]["psnr_db"] is None
    assert found[6]["transport"]["reason"] == "nothing has arrived for 4 s"
    assert found[-1]["video"]["psnr_db"] == 100 and not any(found[-1]["transport"]["totals"]["errors"].values())
    assert events(seconds) == [("no_signal", 3, 4, "")]


def test_a_dead_stream_has_the_programmes_that_it_had_or_one_stand_in():
    assert deliver(follower(remembered=[7, 8]), [], 5)[-1].programmes.keys() == {7, 8}
    noise = [(b"not a stream" * 99, tenth / 10) for tenth in range(50)]
    seconds = deliver(follower(), noise + later(datagrams(with_sound("-t", "3")), 5), 7)
    stand_in = states(seconds, None)[-1]
    assert (stand_in["rx"], stand_in["transport"]["state"]) == ("no programme", "no data")
    assert "no transport stream" in stand_in["transport"]["reason"]
    assert seconds[-1].programmes.keys() == {1}


def test_a_programme_that_leaves_the_pat_is_missed_for_a_while(monkeypatch):
    monkeypatch.setattr("twintap.stream.follower.LINGER_S", 20)
    packets = with_sound("-t", "3")
    [both] = carrying(0, pat({1: PMT, 2: PMT}, version=1))
    sent = datagrams(recount([both.copy() if pid_of(it) == 0 and n < 3000 else it for n, it in enumerate(packets)]))
    it = follower()
    assert states(deliver(it, sent, 3), 2)[-1]["transport"]["reason"] == "the programme is not in the PAT"
    it.receive(Arrivals([], START + 3.5))
    for second in range(4, 25):
        [last] = it.receive(Arrivals([(data, START + second) for data, _ in sent[-40:]], START + second + 0.5))
    assert last.programmes.keys() == {1}


def test_other_codecs_are_checked_but_not_scored():
    packets = three_programmes()
    sent = [(data, 2 * n * 7 / len(packets)) for n, (data, _) in enumerate(datagrams(packets))]
    [_, second] = deliver(follower(programmes=[2, 3], carries={"a:b": 3}), sent, 2)
    two, three = (second.programmes[number].state for number in (2, 3))
    assert second.programmes.keys() == {2, 3} and two["video"]["psnr_db"] == 100
    assert three["video"]["state"] == "unsure" and three["video"]["reason"].startswith(
        "not available: the video is H.264"
    )
    assert three["transport"]["packets"] > 0 and (
        len(two["transport"]["carries"]),
        len(three["transport"]["carries"]),
    ) == (0, 1)
    [_, second] = deliver(follower(carries=["a:b"]), sent, 2)
    assert not any(it.state["transport"]["carries"] for it in second.programmes.values())


def test_a_second_that_this_host_spoiled_is_not_judged():
    it = follower()
    deliver(it, datagrams(with_sound("-t", "3")), 2.5)
    for second in it.receive(Arrivals([], START + 6, host_dropped=500)):
        state, _, is_silent = second.programmes[1]
        assert (state["video"]["state"], state["transport"]["state"], is_silent) == ("shed", "receiving", False)
        assert state["transport"]["lost_packets"] is None and state["hop"]["verdict"] == "unsure"
    assert state["transport"]["totals"]["host_dropped_datagrams"] == 500


@pytest.mark.parametrize(
    ("flag", "name", "interface", "source"),
    [
        ("udp://@:5000", "0.0.0.0:5000", None, None),
        ("news=rtp://10.0.0.1@232.1.1.1:5000", "news", None, "10.0.0.1"),
        (" UDP://239.1.1.1:5000/?localaddr=10.0.0.2&sources=10.0.0.1 ", "239.1.1.1:5000", "10.0.0.2", "10.0.0.1"),
        ("six=udp://[ff3e::1]:5000?interface=eth1", "six", "eth1", None),
    ],
)
def test_addresses_as_people_write_them(flag, name, interface, source):
    settings = StreamSettings.from_flag(flag)
    assert (settings.name, settings.address.interface, settings.address.source) == (name, interface, source)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"url": "srt://host:5000"}, "No other kind"),
        ({"url": "udp://239.1.1.1"}, "HOST:PORT"),
        ({"url": URL + "?ttl=1"}, "not a stream's option"),
        ({"interface": "lo"}, "not multicast"),
        ({"source": "camera"}, "not one IP address"),
        ({"carries": ["studio"]}, "not a path"),
        ({"carries": {"a:b": 2}, "programmes": [1]}, "leaves out"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(ValidationError, match=words):
        StreamSettings(**{"name": "feed", "url": URL, **settings})


def test_streams_that_clash():
    one = StreamSettings(name="one", url=URL, carries="a:b")
    with pytest.raises(UserError, match="no such path"):
        check_streams([one], [("a", "c")])
    with pytest.raises(UserError, match="Two streams listen"):
        check_streams([one, StreamSettings(name="two", url=URL)], [("a", "b")])
