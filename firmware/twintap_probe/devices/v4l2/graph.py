"""Finds a bridge chip in the media graph and, on a Pi 5, leads its picture through the graph to a video node."""

import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass

from twintap_probe.devices import kernel
from twintap_probe.devices.status import Condition, Trouble
from twintap_probe.devices.v4l2 import api, media_api
from twintap_probe.devices.v4l2.media_api import Entity, Link, Pad
from twintap_probe.errors import cause

_CHIPS = re.compile(rb"tc358743|adv7[12]8")
_VIDEO_NODES = re.compile(rb"unicam(-image)?|rp1-cfe-csi2[_-]ch0")


@dataclass(frozen=True)
class Pipeline:
    media_path: str
    entities: tuple[Entity, ...]  # From the chip to the video node.
    links: tuple[Link, ...]  # Between them.

    @property
    def chip(self) -> str:
        return self.entities[0].name.decode(errors="replace")

    @property
    def is_hdmi(self) -> bool:
        return self.chip.startswith("tc358743")

    @property
    def chip_path(self) -> str:
        return _path(self.entities[0])

    @property
    def video_path(self) -> str:
        return _path(self.entities[-1])

    def connect(self, width: int, height: int) -> None:
        """Every pad on the way needs the whole format, the field order too, or streaming fails with EPIPE."""
        with closing(kernel.open_node(self.media_path)) as media:
            for entity, link in zip(self.entities, self.links, strict=False):
                _enable_only(media, entity, link)
        code = media_api.BUS_FMT_UYVY8_1X16 if self.is_hdmi else media_api.BUS_FMT_UYVY8_2X8
        wanted = {"width": width, "height": height, "code": code, "field": api.FIELD_NONE}
        for entity, pad in self._pads():
            with closing(kernel.open_node(_path(entity))) as node:
                form = api.PadFormat(api.SUBDEV_FORMAT_ACTIVE, pad.index, colorspace=api.COLORSPACE_SMPTE170M, **wanted)
                try:
                    node.call(api.SUBDEV_S_FMT, form)
                except OSError as error:
                    raise _refusal(f"{_name(entity, pad)} refuses UYVY at {width}x{height}: {cause(error)}") from error
            if (form.width, form.height, form.field) != (width, height, api.FIELD_NONE):
                raise _refusal(f"{_name(entity, pad)} will not take whole frames of {width}x{height}")
            wanted["code"] = form.code  # Kernels differ in their name for the chip's UYVY.

    def describe_pads(self) -> str:
        return ", ".join(_name(entity, pad) for entity, pad in self._pads())

    def _pads(self) -> list[tuple[Entity, Pad]]:
        by_id = {entity.id: entity for entity in self.entities}
        return [(by_id[pad.entity], pad) for link in self.links for pad in (link.source, link.sink)][:-1]


def find_pipelines() -> list[Pipeline]:
    """Entity names and node numbers vary from boot to boot, so they are never assumed."""
    pipelines = []
    for path in kernel.find_nodes("media*"):
        with suppress(FileNotFoundError), closing(kernel.open_node(path)) as media:
            entities = {entity.id: entity for entity in _entities(media)}
            for chip in entities.values():
                if _CHIPS.match(chip.name) and (links := _route(media, entities, chip)):
                    pipelines.append(Pipeline(path, (chip, *(entities[it.sink.entity] for it in links)), links))
    return pipelines


def _entities(media: kernel.Node) -> Iterator[Entity]:
    entity = Entity()
    with suppress(OSError):  # EINVAL ends the list.
        while True:
            yield (entity := media.call(media_api.IOC_ENUM_ENTITIES, id=entity.id | media_api.ENT_ID_FLAG_NEXT))


def _links_from(media: kernel.Node, entity: Entity) -> list[Link]:
    links = (Link * entity.links)()
    media.call(media_api.IOC_ENUM_LINKS, entity=entity.id, links=links)
    return list(links)


def _route(media: kernel.Node, entities: dict[int, Entity], start: Entity) -> tuple[Link, ...]:
    for link in _links_from(media, start):
        sink = entities[link.sink.entity]
        if not sink.links and _VIDEO_NODES.fullmatch(sink.name):
            return (link,)
        if sink.name in (b"csi2", b"unicam") and (onward := _route(media, entities, sink)):
            return (link, *onward)
    return ()


def _enable_only(media: kernel.Node, entity: Entity, wanted: Link) -> None:
    """A camera program may have left this pad feeding the image processor."""
    rivals = [link for link in _links_from(media, entity) if link.source.index == wanted.source.index]
    for link in sorted(rivals, key=lambda link: link.sink.entity == wanted.sink.entity):
        if bool(link.flags & media_api.LNK_FL_ENABLED) != (link.sink.entity == wanted.sink.entity):
            link.flags ^= media_api.LNK_FL_ENABLED
            media.call(media_api.IOC_SETUP_LINK, link)


def _path(entity: Entity) -> str:
    return kernel.path_of(entity.major, entity.minor)


def _name(entity: Entity, pad: Pad) -> str:
    return f"pad {pad.index} of '{entity.name.decode(errors='replace')}'"


def _refusal(what: str) -> Trouble:
    return Trouble(Condition.UNSUPPORTED_MODE, f"In the media graph, {what}. Look at it with `media-ctl -p`.")
