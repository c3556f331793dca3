"""The part of linux/media.h that the probe uses. A test holds it to that header."""

from ctypes import POINTER, Structure, c_char, c_uint16, c_uint32

from twintap_probe.devices.kernel import BOTH, Ioctl, words

ENT_ID_FLAG_NEXT = 1 << 31
LNK_FL_ENABLED = 1
BUS_FMT_UYVY8_2X8, BUS_FMT_UYVY8_1X16 = 0x2006, 0x200F


class Entity(Structure):
    _fields_ = (
        *words("id"),
        ("name", c_char * 32),
        *words("type revision flags group_id"),
        ("pads", c_uint16),
        ("links", c_uint16),
        ("_unused", c_uint32 * 4),
        *words("major minor", reserved=44),
    )


class Pad(Structure):
    _fields_ = (*words("entity"), ("index", c_uint16), *words("flags", reserved=2))


class Link(Structure):
    _fields_ = (("source", Pad), ("sink", Pad), *words("flags", reserved=2))


class Links(Structure):
    _fields_ = (*words("entity"), ("pads", POINTER(Pad)), ("links", POINTER(Link)), *words("", reserved=4))


IOC_ENUM_ENTITIES = Ioctl(BOTH, "|", 1, Entity)
IOC_ENUM_LINKS = Ioctl(BOTH, "|", 2, Links)
IOC_SETUP_LINK = Ioctl(BOTH, "|", 3, Link)
