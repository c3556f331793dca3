"""The device nodes and media graphs of a Pi 4 and a Pi 5."""

import errno
from fnmatch import fnmatch

from fake_video import NAMES, Node, fail

from twintap_probe.devices import kernel
from twintap_probe.devices.v4l2 import api, media_api


class Media(Node):
    def __init__(self, entities, links):
        """Entities are names and minor numbers by id. Links map (source, pad, sink, pad) to whether it is on."""
        self.entities, self.links = entities, links

    def IOC_ENUM_ENTITIES(self, entity):
        later = [number for number in sorted(self.entities) if number > entity.id & 0xFFFF]
        entity.id = later[0] if later else fail(errno.EINVAL)
        name, entity.minor = self.entities[entity.id]
        entity.name, entity.links = name.encode(), sum(ends[0] == entity.id for ends in self.links)

    def IOC_ENUM_LINKS(self, asked):
        for place, ends in enumerate(ends for ends in self.links if ends[0] == asked.entity):
            asked.links[place] = media_api.Link(media_api.Pad(*ends[:2]), media_api.Pad(*ends[2:]), self.links[ends])

    def IOC_SETUP_LINK(self, link):
        self.links[link.source.entity, link.source.index, link.sink.entity, link.sink.index] = link.flags & 1


class Pads(Node):
    def __init__(self):
        self.formats = {}

    def SUBDEV_S_FMT(self, form):
        self.formats[form.pad] = (form.width, form.height, form.code, form.field, form.colorspace)


class Pi5Chip(Pads):
    """The chip's own node."""

    CALLS = (
        "SUBSCRIBE_EVENT",
        "DQEVENT",
        "G_CTRL",
        "G_EDID",
        "S_EDID",
        "QUERY_DV_TIMINGS",
        "S_DV_TIMINGS",
        "QUERYSTD",
        "S_STD",
    )

    def __init__(self, device):
        super().__init__()
        self.SUBDEV_G_FMT = device.G_FMT
        vars(self).update({name: getattr(device, name) for name in self.CALLS if hasattr(device, name)})


class Pi5Video(Node):
    """It answers for nothing but itself, and checks the whole pipeline before it streams."""

    def __init__(self, device, chip, csi2, media):
        self._device, self._chip, self._csi2, self._media = device, chip, csi2, media
        self.map, self.wait = device.map, device.wait
        device.capabilities |= api.CAP_IO_MC
        device.counts_lost_frames = False

    def call(self, ioctl, argument=None, /, **fields):
        if NAMES[ioctl] in Pi5Chip.CALLS:
            fail(errno.ENOTTY)
        if ioctl is api.STREAMON:
            form = self._device.form
            code = 0x200F if "tc358743" in self._device.entity else 0x2006
            if not self._media.links[1, 4, 18, 0] or self._media.links[1, 4, 10, 0]:
                fail(errno.EINVAL)
            pads = {self._chip.formats.get(0), self._csi2.formats.get(0), self._csi2.formats.get(4)}
            if pads != {(form.width, form.height, code, 1, 1)}:
                fail(errno.EPIPE)
        return self._device.call(ioctl, argument, **fields)


class Board:
    def __init__(self, monkeypatch):
        self.nodes, self._by_minor = {}, {}
        monkeypatch.setattr(kernel, "open_node", self._open)
        monkeypatch.setattr(kernel, "path_of", lambda _, minor: self._by_minor[minor])
        monkeypatch.setattr(kernel, "find_nodes", lambda name: [it for it in self.nodes if fnmatch(it, f"/dev/{name}")])

    def usb(self, device):
        self.nodes["/dev/video0"] = device
        return device

    def pi4(self, device):
        self._by_minor = {3: "/dev/video3"}
        self.nodes["/dev/media0"] = Media({1: ("bcm2835_isp0", 9)}, {})
        self.nodes["/dev/media2"] = Media({1: (device.entity, 0), 3: ("unicam-image", 3)}, {(1, 0, 3, 0): 3})
        self.nodes["/dev/video3"] = device
        return device

    def pi5(self, device):
        self._by_minor = {20: "/dev/v4l-subdev0", 22: "/dev/v4l-subdev2", 8: "/dev/video8"}
        entities = {1: ("csi2", 20), 10: ("pisp-fe", 21), 16: (device.entity, 22), 18: ("rp1-cfe-csi2_ch0", 8)}
        media = Media(entities, {(16, 0, 1, 0): 3, (1, 4, 10, 0): 1, (1, 4, 18, 0): 0})
        chip, csi2 = Pi5Chip(device), Pads()
        self.nodes |= {"/dev/media1": media, "/dev/v4l-subdev0": csi2, "/dev/v4l-subdev2": chip}
        self.nodes["/dev/video8"] = Pi5Video(device, chip, csi2, media)
        return device

    def _open(self, path):
        node = self.nodes.get(path)
        if node is None or not node.is_plugged:
            fail(errno.ENOENT)
        node.handles += 1
        return node
