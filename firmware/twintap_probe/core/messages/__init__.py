"""What packets carry. Readers skip kinds that they do not know, and any bytes after the fields that they do."""

from twintap_probe.core.fields import Reader, unsigned
from twintap_probe.core.messages import link, loudness, picture, sound
from twintap_probe.core.messages.base import Message

__all__ = ["Message", "pack_message", "unpack_messages"]

_BY_KIND = {kind.KIND: kind for kind in link.KINDS + picture.KINDS + sound.KINDS + loudness.KINDS}


def pack_message(message: Message) -> bytes:
    fields = message.pack()
    return unsigned(message.KIND, 1) + unsigned(len(fields), 2) + fields


def unpack_messages(body: bytes) -> list[Message]:
    reader = Reader(body)
    messages: list[Message] = []
    while reader.left():
        kind, size = reader.several(">BH")
        fields = reader.take(size)
        if kind in _BY_KIND:
            messages.append(_BY_KIND[kind].unpack(Reader(fields)))
    return messages
