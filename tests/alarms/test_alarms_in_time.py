"""On real probes and the real engine, a fault is one alarm within its hold time and 2 s, and a clean chain none."""

from dataclasses import replace

import pytest
from faulty import SOURCE, changes, louder, vigil

from support.commands import twintap_json
from support.footage import BIKES, BUNNY, CARPHONE
from twintap.alarms import Kind, Rules
from twintap.bench.chain import Chain
from twintap.bench.vigil import Vigil
from twintap.offline.simulation import Station

AT_S = 5.0
PICTURE, SOUND = (f"{SOURCE},only={stream} delay:0.4s " for stream in ("picture", "sound"))
RULES = {"delay": {"most_ms": 800}, "sound_quality": {"least_db": 40}}


def check(kind, watched, rules=RULES, at_s=AT_S, early_s=1.0):
    hold_s = Rules.model_validate(rules).of(Kind(kind)).hold_s
    ((action, alarm),) = changes(watched, at_s + hold_s + 4)
    assert (action, alarm.kind) == ("raised", kind)
    assert at_s + hold_s - early_s <= alarm.raised_ms / 1000 <= at_s + hold_s + 2
    assert alarm.since_ms / 1000 == pytest.approx(at_s, abs=early_s + 0.5)
    return alarm


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("black", PICTURE + "black:5s,for=60s"),
        ("freeze", PICTURE + "freeze:5s,for=60s"),
        ("wrong_programme", PICTURE + "other:5s"),
        ("colour_lost", PICTURE + "colour-lost:5s,for=60s"),
        ("colour_swap", PICTURE + "colour-swap:5s,for=60s"),
        ("picture_quality", PICTURE + "damage:5s,for=60s,level=5%"),
        ("no_signal", PICTURE + "outage:5s,for=60s"),
        ("delay", PICTURE + "jump:1s,at=5s"),
        ("silence", SOUND + "silence:5s,for=60s"),
        ("wrong_programme", SOUND + "other:5s"),
        ("wrong_programme", SOUND + "tone:5s,for=60s"),
        ("dead_channel", SOUND + "dead-channel:5s,for=60s"),
        ("channel_swap", SOUND + "channel-swap:5s,for=60s"),
        ("sound_quality", SOUND + "damage:5s,for=60s,level=30%"),
        ("wrong_programme", "delay:0.4s other:5s"),
        ("lip_sync", "delay:0.4s jump:0.2s,at=5s,only=sound"),
        ("lip_sync", "delay:0.4s jump:0.2s,at=5s,only=picture"),
    ],
)
def test_a_fault_at_rx(kind, words):
    assert check(kind, vigil(words, 20, RULES)).place in ("tx:rx", "probe rx")


def test_a_change_of_loudness():
    check("loudness_change", vigil(SOUND, 20, {}, louder(-8, AT_S)))


def test_loudness_off_its_target():
    rules = {"loudness": {"hold_s": 10, "target_lufs": -27.5}, "loudness_change": {"enabled": False}}
    check("loudness", vigil(SOUND, 26, rules, louder(6, 11)), rules, 11, early_s=8)


def test_a_lost_lock():
    """A mirrored picture moves in step with the source's, so it is no other programme."""

    def mirror(picture):
        return replace(picture, luma=picture.luma[:, ::-1].copy()) if picture.time >= AT_S else picture

    check("lost_lock", vigil(PICTURE, 20, RULES, lambda feed: feed.with_pictures(lambda it: map(mirror, it))))


def test_a_silent_probe():
    chain = Chain.parse([PICTURE])
    stations = [Station("tx", chain.feed(None, 20)), Station("rx", chain.feed(None, AT_S, "rx"), lingers_s=0)]
    assert check("probe_silent", Vigil([("tx", "rx")], stations, Rules()), at_s=AT_S + 0.4).place == "probe rx"


@pytest.mark.parametrize(
    "words", [PICTURE + "black:5s,for=2s", SOUND + "other:5s,for=3s", "jump:0.5s,at=5s", "jump:-0.3s,at=5s"]
)
def test_a_short_fault_or_a_new_delay_is_no_alarm(words):
    assert changes(vigil(words, 16), 16) == []


def test_a_fault_in_a_chain_is_one_alarm_at_its_hop():
    found = changes(vigil(PICTURE + "rx freeze:5s,for=4s rx delay:6s", 25), 25)
    assert [(action, alarm.kind, alarm.place) for action, alarm in found] == [
        ("raised", "freeze", "rx1:rx2"),
        ("cleared", "freeze", "rx1:rx2"),
    ]
    assert found[-1].alarm.path_ids == (2, 3)


def test_a_fault_after_a_source_is_one_alarm_for_receivers_of_different_delays():
    feeds = {
        name: Chain.parse([PICTURE + words]).feed(None, 24, "rx")
        for name, words in {"tx": "", "near": "black:5s,for=4s", "far": "black:5s,for=4s delay:5s"}.items()
    }
    found = changes(Vigil([("tx", "near"), ("tx", "far")], [Station(*it) for it in feeds.items()], Rules()), 23)
    assert [(action, alarm.place) for action, alarm in found] == [
        ("raised", "tx:near"),
        ("updated", "all receivers of tx"),
        ("cleared", "all receivers of tx"),
    ]


def test_a_clean_real_chain_with_stills_fades_and_pauses_raises_none():
    chain = "source:128x96 h264:300k aac delay:1s"
    result = twintap_json("bench", "alarms", BIKES, CARPHONE, BUNNY, "--seconds", 60, "--chain", chain)
    assert min(result["stills"], result["fades_to_black"], result["pauses"]) >= 1
    assert min(result["locked_share"].values()) > 0.5
    assert result["alarms"] == []


def test_a_picture_that_viewers_would_dislike_alarms_though_its_psnr_is_allowed():
    rules = {"picture_quality": {"least_db": 10}, "audiovisual_quality": {"least_mos": 4.0, "hold_s": 5}}
    ((action, alarm),) = changes(vigil(PICTURE + "size:64x64 h264:50k size:128x96", 16, rules), 16)
    assert (action, alarm.kind) == ("raised", "audiovisual_quality") and "The picture scores" in alarm.why
