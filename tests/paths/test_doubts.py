"""A path must not blame the chain for a programme that gives nothing to go by."""

from plant import Signal, Watch


def test_room_tone_that_the_chain_drowns_is_unsure():
    source = Signal.source(5).sound(lambda samples: samples / 100)
    sent, heard = (Signal([], it.samples, has_picture=False) for it in (source, source.hiss(35)))
    audio = Watch("tx:rx", tx=(sent, 0), rx=(heard, 0.2)).at("rx", 4.5)["audio"]
    assert (audio["state"], audio["reason"]) == ("unsure", "the sound at Tx is too faint")
