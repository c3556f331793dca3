"""A sender and a receiver joined by a channel, one frame at a time."""

from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from twintap.newpred.channel import Loss, packets
from twintap.newpred.protocol import Frame, Mode, Reply, Terms
from twintap.newpred.receiver import Decode, Fate, Receiver
from twintap.newpred.sender import Encode, Sender

Picture = TypeVar("Picture")


@dataclass(frozen=True)
class Step(Generic[Picture]):
    frame: Frame
    mode: Mode  # In which the frame was coded.
    fate: Fate
    shown: Picture | None


class Call(Generic[Picture]):
    """Only the round trip matters to either end, so all of the delay is on the way back."""

    def __init__(
        self, terms: Terms, encode: Encode[Picture], decode: Decode[Picture], forward: Loss, backward: Loss
    ) -> None:
        self.sender, self.receiver = Sender(terms, encode), Receiver(terms, decode)
        self._forward, self._backward = forward, backward
        self._replies: deque[Reply | None] = deque([None] * terms.delay)

    def step(self, source: Picture) -> Step[Picture]:
        if reply := self._replies.popleft():
            self.sender.hear(reply)
        frame = self.sender.send(source)
        reception = self.receiver.receive(None if self._forward(frame.number, packets(frame.data)) else frame)
        self._replies.append(None if self._backward(frame.number, 1) else reception.reply)
        return Step(frame, self.sender.mode, reception.fate, reception.shown)
