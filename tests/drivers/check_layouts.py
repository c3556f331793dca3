"""The structures, ioctl numbers and constants, against the kernel's headers; and the EDID against edid-decode."""

import ctypes
import subprocess

from twintap_probe.devices.alsa import pcm
from twintap_probe.devices.kernel import Ioctl
from twintap_probe.devices.v4l2 import api, hdmi, media_api
from twintap_probe.devices.v4l2.edid import edid_for

HEADERS = "stdio.h stddef.h time.h sys/ioctl.h linux/videodev2.h linux/v4l2-subdev.h linux/media.h sound/asound.h"
# Each structure's name in C, the inner member that most fields belong to, and the fields that lie elsewhere.
STRUCTURES = {
    api.Capability: ("v4l2_capability", "", {}),
    api.Input: ("v4l2_input", "", {}),
    api.Format: ("v4l2_format", "fmt.pix.", {"type": ""}),
    api.StreamParameters: (
        "v4l2_streamparm",
        "parm.capture.timeperframe.",
        {"type": "", "capability": "parm.capture.", "capturemode": "parm.capture."},
    ),
    api.RequestBuffers: ("v4l2_requestbuffers", "", {}),
    api.Buffer: ("v4l2_buffer", "", {"offset": "m."}),
    api.Timings: ("v4l2_dv_timings", "bt.", {"type": ""}),
    api.Edid: ("v4l2_edid", "", {}),
    api.Control: ("v4l2_control", "", {}),
    api.Subscription: ("v4l2_event_subscription", "", {}),
    api.Event: ("v4l2_event", "", {}),
    api.PadFormat: ("v4l2_subdev_format", "format.", {"which": "", "pad": ""}),
    media_api.Entity: ("media_entity_desc", "", {"major": "dev.", "minor": "dev."}),
    media_api.Pad: ("media_pad_desc", "", {}),
    media_api.Link: ("media_link_desc", "", {}),
    media_api.Links: ("media_links_enum", "", {}),
    pcm.Status: ("snd_pcm_status", "", {}),
}


def claims():
    """C expressions, and what Python holds them to be."""
    for structure, (name, inner, elsewhere) in STRUCTURES.items():
        yield f"sizeof(struct {name})", ctypes.sizeof(structure)
        for field, _ in structure._fields_:
            if not field.startswith("_"):
                yield f"offsetof(struct {name}, {elsewhere.get(field, inner)}{field})", getattr(structure, field).offset
    for module, of_ioctls, of_numbers in (
        (api, "VIDIOC", "V4L2"),
        (media_api, "MEDIA", "MEDIA"),
        (pcm, "SNDRV_PCM", "SNDRV_PCM"),
    ):
        for name, value in vars(module).items():
            if isinstance(value, Ioctl):
                yield f"{of_ioctls}_{name}", value.number
            elif isinstance(value, int) and name not in ("READS", "WRITES", "BOTH") and not name.startswith("_"):
                yield f"{of_numbers}_{name}", value
    yield "V4L2_CID_DV_RX_POWER_PRESENT", hdmi.POWER_PRESENT
    yield "V4L2_CID_USER_TC358743_BASE", hdmi.SOUND_RATE
    for number, (name, _) in pcm._ENCODINGS.items():
        yield f"SNDRV_PCM_FORMAT_{name}", number


def test_every_layout_and_number_agrees_with_the_headers(tmp_path):
    expected = dict(claims())
    program = "".join(f"#include <{header}>\n" for header in HEADERS.split()) + "int main(void) {\n"
    program += "".join(f'printf("%u\\n", (unsigned)({expression}));\n' for expression in expected) + "}\n"
    subprocess.run(["cc", "-x", "c", "-o", tmp_path / "layouts", "-"], input=program, text=True, check=True)
    printed = subprocess.run([tmp_path / "layouts"], capture_output=True, text=True, check=True).stdout.split()
    assert dict(zip(expected, map(int, printed), strict=True)) == expected and len(expected) > 150


def test_the_edid_conforms():
    for lanes in (2, 4):
        report = subprocess.run(["edid-decode", "--check"], input=edid_for(lanes), capture_output=True).stdout
        assert b"conformity: PASS" in report and b"Max channels: 2" in report
