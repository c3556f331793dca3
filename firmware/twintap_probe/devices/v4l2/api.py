"""The part of linux/videodev2.h and linux/v4l2-subdev.h that the probe uses. A test holds it to those headers."""

from ctypes import Structure, c_char, c_int32, c_uint8, c_uint16, c_uint32, c_uint64, c_ulong, c_void_p

from twintap_probe.devices.kernel import BOTH, READS, WRITES, Ioctl, Time, words

CAP_VIDEO_CAPTURE, CAP_STREAMING, CAP_IO_MC = 0x1, 0x4000000, 0x20000000
IN_CAP_DV_TIMINGS, IN_CAP_STD = 0x2, 0x4
IN_ST_NO_POWER, IN_ST_NO_SIGNAL, IN_ST_NO_H_LOCK = 0x1, 0x2, 0x100
STD_525_60, STD_625_50 = 0xF900, 0xFF06FF
BUF_TYPE_VIDEO_CAPTURE = MEMORY_MMAP = SUBDEV_FORMAT_ACTIVE = 1
BUF_FLAG_ERROR = 0x40
FIELD_NONE, FIELD_INTERLACED, FIELD_INTERLACED_TB, FIELD_INTERLACED_BT = 1, 4, 8, 9
COLORSPACE_SMPTE170M = 1
EVENT_SOURCE_CHANGE = 5
PIX_FMT_UYVY, PIX_FMT_YUYV, PIX_FMT_MJPEG = (int.from_bytes(code, "little") for code in (b"UYVY", b"YUYV", b"MJPG"))


class Integer(Structure):
    _fields_ = words("value")


class Standard(Structure):
    _fields_ = (("value", c_uint64),)


class Capability(Structure):
    _fields_ = (
        ("driver", c_char * 16),
        ("card", c_char * 32),
        ("bus_info", c_char * 32),
        *words("version capabilities device_caps", reserved=3),
    )


class Input(Structure):
    _fields_ = (
        *words("index"),
        ("name", c_char * 32),
        *words("type audioset tuner"),
        ("std", c_uint64),
        *words("status capabilities", reserved=3),
    )


class Format(Structure):
    """With the union's member `pix` in place."""

    _fields_ = (
        *words("type"),
        ("_alignment", c_void_p * 0),
        *words("width height pixelformat field bytesperline sizeimage colorspace priv flags ycbcr_enc", reserved=40),
    )


class StreamParameters(Structure):
    _fields_ = words("type capability capturemode numerator denominator", reserved=46)


class RequestBuffers(Structure):
    _fields_ = words("count type memory", reserved=2)


class Buffer(Structure):
    _fields_ = (
        *words("index type bytesused flags field"),
        ("timestamp", Time),
        ("_timecode", c_uint32 * 4),
        *words("sequence memory"),
        ("offset", c_ulong),
        *words("length", reserved=2),
    )


class Timings(Structure):
    """With the union's member `bt` in place."""

    _pack_, _layout_ = 1, "ms"
    _fields_ = (
        *words("type width height interlaced polarities"),
        ("pixelclock", c_uint64),
        *words("hfrontporch hsync hbackporch vfrontporch vsync vbackporch"),
        *words("il_vfrontporch il_vsync il_vbackporch", reserved=17),
    )


class Edid(Structure):
    _fields_ = (*words("pad start_block blocks", reserved=5), ("edid", c_void_p))


class Control(Structure):
    _fields_ = (*words("id"), ("value", c_int32))


class Subscription(Structure):
    _fields_ = words("type id flags", reserved=5)


class Event(Structure):
    _fields_ = (
        *words("type"),
        ("_details", c_uint64 * 8),
        *words("pending sequence"),
        ("timestamp", Time),
        *words("id", reserved=8),
    )


class PadFormat(Structure):
    """With the member `format` in place."""

    _fields_ = (
        *words("which pad width height code field colorspace"),
        ("ycbcr_enc", c_uint16),
        ("_reserved", c_uint8 * 58),
    )


QUERYCAP = Ioctl(READS, "V", 0, Capability)
G_FMT = Ioctl(BOTH, "V", 4, Format)
S_FMT = Ioctl(BOTH, "V", 5, Format)
REQBUFS = Ioctl(BOTH, "V", 8, RequestBuffers)
QUERYBUF = Ioctl(BOTH, "V", 9, Buffer)
QBUF = Ioctl(BOTH, "V", 15, Buffer)
DQBUF = Ioctl(BOTH, "V", 17, Buffer)
STREAMON = Ioctl(WRITES, "V", 18, Integer)
STREAMOFF = Ioctl(WRITES, "V", 19, Integer)
S_PARM = Ioctl(BOTH, "V", 22, StreamParameters)
G_STD = Ioctl(READS, "V", 23, Standard)
S_STD = Ioctl(WRITES, "V", 24, Standard)
ENUMINPUT = Ioctl(BOTH, "V", 26, Input)
G_CTRL = Ioctl(BOTH, "V", 27, Control)
S_INPUT = Ioctl(BOTH, "V", 39, Integer)
G_EDID = Ioctl(BOTH, "V", 40, Edid)
S_EDID = Ioctl(BOTH, "V", 41, Edid)
QUERYSTD = Ioctl(READS, "V", 63, Standard)
S_DV_TIMINGS = Ioctl(BOTH, "V", 87, Timings)
DQEVENT = Ioctl(READS, "V", 89, Event)
SUBSCRIBE_EVENT = Ioctl(WRITES, "V", 90, Subscription)
QUERY_DV_TIMINGS = Ioctl(READS, "V", 99, Timings)
SUBDEV_G_FMT = Ioctl(BOTH, "V", 4, PadFormat)
SUBDEV_S_FMT = Ioctl(BOTH, "V", 5, PadFormat)
