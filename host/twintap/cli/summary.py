"""The result of `compare` or `replay`, for a person to read."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from twintap.cli import wording
from twintap.cli.common import figure
from twintap.measure import lipsync
from twintap.measure.lipsync import Sync
from twintap.measure.profile import Profile
from twintap.measure.results import MAX_PSNR_DB, Stream

_NAMES = {"video": "Picture (luma)", "audio": "Sound"}
_STREAMS = {"video": "picture", "audio": "sound", "both": "both"}
_MOST_EVENTS = 20


def print_summary(result: dict[str, Any], out: Console) -> None:
    table = Table("", "State", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("PSNR", "Worst", "Delay", "Measured"):
        table.add_column(heading, justify="right")
    remarks = []
    for key, name in _NAMES.items():
        if (stream := result[key]) is None:
            table.add_row(name, "absent")
            continue
        table.add_row(
            name,
            _state(stream),
            wording.psnr(stream),
            figure(stream["worst_psnr_db"], "{:.1f} dB"),
            figure(stream["delay_ms"], "{:.1f} ms"),
            figure(stream["measured_s"], "{:.1f} s"),
        )
        remarks += [f"{name}: {remark}." for remark in _remarks(stream)]
    out.print(table)
    for line in (
        *remarks,
        *_opinion(result),
        *_lip_sync(result),
        *_loudness(result["loudness"]),
        *_events(result["events"]),
        *result["notes"],
    ):
        out.print(line, soft_wrap=True)


def _state(stream: dict[str, Any]) -> str:
    if stream["state"] == "searching":
        return "not locked"
    return "locked, not calibrated" if stream.get("calibrated") is False else stream["state"]


def _remarks(stream: dict[str, Any]) -> Iterator[str]:
    if stream["reason"]:
        yield f"no score, as {stream['reason']}"
    if stream.get("calibrated") is False:
        yield "not calibrated, so any shift, scale or change of levels in the chain counts as damage"
    if stream["delay_sure"] is False:
        yield "the delay is unsure, as the programme repeats itself or hardly changes"
    if stream["psnr_db"] == MAX_PSNR_DB:
        yield "100 dB is the top of the scale. No difference was found"
    if corrections := wording.corrections(stream):
        yield ", ".join(corrections)
    if stream["profile"]:
        yield "the probes' own delay, corrections and noise floor are taken out, by their profile"
    if stream["at_floor"]:
        yield "the error is lost in the probes' noise, so the PSNR is only a lower bound"


def _opinion(result: dict[str, Any]) -> Iterator[str]:
    if (video := result["video"]) and video["psnr_db"] is not None:
        why_not = "it needs whole frames at both ends, and probes that send texture"
        yield f"Estimated VMAF: {wording.vmaf(video) or f'unsure, as {why_not}'}."
    if (opinion := result["opinion"])["audiovisual_mos"] is not None:
        mean, worst = opinion["audiovisual_mos"], opinion["worst_audiovisual_mos"]
        model = f"mapped to {opinion['fitted_to']}" if opinion["fitted_to"] else "by our own model"
        yield f"Audiovisual score: {mean:.1f} of 5, and {worst:.1f} in the worst second, {model}."


def _lip_sync(result: dict[str, Any]) -> list[str]:
    if result["lip_sync"] is None:
        return []
    if result["lip_sync"] == Sync.UNSURE:
        return ["Lip sync: unsure. It needs a sure delay for picture and for sound at the same time."]
    verdict = "within EBU R37" if result["lip_sync"] == Sync.OK else f"OUT OF LIMITS: {wording.R37}"
    if result["lip_sync"] == Sync.OK and any(event["kind"] == lipsync.KIND for event in result["events"]):
        verdict += " for most of the time, but see the events"
    return [f"Lip sync: {lipsync.describe(result['sound_late_ms'])}, {verdict}."]


def _loudness(loudness: dict[str, Any] | None) -> list[str]:
    if loudness is None:
        return []
    tx, rx = (figure(loudness[end]["integrated_lufs"], "{:.1f} LUFS") for end in ("tx", "rx"))
    change = "unsure" if loudness["change_lu"] is None else f"{round(loudness['change_lu'], 1) + 0.0:+.1f} LU"
    return [f"Loudness: Tx {tx}, Rx {rx}. The change along the path is {change}."]


def _events(events: list[dict[str, Any]]) -> list[str]:
    """The longest are listed, so that a run of slips cannot hide a fault."""
    longest = sorted(events, key=lambda event: -round(event["duration_s"], 1))[:_MOST_EVENTS]
    lines = [f"Events: {len(events) or 'none'}"]
    for event in sorted(longest, key=lambda event: event["rx_time_s"]):
        words = wording.event(event["kind"], event["duration_s"], event["detail"])
        lines.append(f"  {event['rx_time_s']:9.2f} s  {_STREAMS[event['stream']]:7}  {words}")
    if len(events) > _MOST_EVENTS:
        counts = Counter(event["kind"].replace("_", " ") for event in events)
        in_all = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
        lines.append(f"  These are the longest. In all: {in_all}. --json lists every one.")
    return lines


def print_profile(profile: Profile, out: Console) -> None:
    for stream, share in ((Stream.VIDEO, profile.video), (Stream.AUDIO, profile.audio)):
        if share is not None:
            floor = f"noise floor {stream.psnr_db(share.noise_mse):.1f} dB" if share.noise_mse else "no noise"
            reach = f"can measure up to {stream.psnr_db(share.least_mse):.1f} dB"
            corrections = wording.corrections({**vars(share), "pinned": []})
            words = [f"delay {share.delay_ms:.1f} ms", *corrections, floor, reach]
            out.print(f"{_NAMES[stream]}: {', '.join(words)}.", soft_wrap=True)
    if profile.sound_late_ms is not None:
        out.print(f"Lip sync: {lipsync.describe(profile.sound_late_ms)}.")
