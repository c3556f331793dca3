"""The result of `twintap stream`, for people. It takes the result as it stands in the JSON."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from twintap.cli.common import figure
from twintap.transport.indicators import Indicator

Json = dict[str, Any]

_MOST_PIDS = 6
_TOO_SHORT = "too short, or no PCR to time it by"
_NEEDS = {
    Indicator.PMT: f"no PAT, {_TOO_SHORT}",
    Indicator.CRC: "no table came",
    Indicator.PCR_DISCONTINUITY: "no programme has two PCRs",
    Indicator.PCR_ACCURACY: "it needs a whole multiplex at a constant rate",
    Indicator.CAT: "scrambled, and too short to tell if there is a CAT",
}


def print_tables(result: Json, console: Console) -> None:
    console.print(_heading(result))
    if result["programmes"]:
        console.print(_programmes(result["programmes"]))
    if transport := result["transport"]:
        console.print(*_packet_layer(result), sep="\n")
        console.print(_checks(transport))
    if network := result["network"]:
        console.print(*_network(network), sep="\n")
    if result["pseudo_psnr_db"] is None:
        console.print(f"Pseudo-PSNR not available: {result['reason']}.")
    else:
        damage = f"{result['damaged_macroblocks']:,} damaged macroblocks in {result['pictures']:,} pictures"
        console.print(f"Pseudo-PSNR {result['pseudo_psnr_db']:.1f} dB, by the {result['method']} method: {damage}.")


def _heading(result: Json) -> str:
    length = figure(result["duration_s"], "{:.2f} s") if result["duration_s"] else "of unknown length"
    if not (transport := result["transport"]):
        return f"Elementary stream, {length}"
    rate = f" at {transport['bitrate_kbps'] / 1000:.2f} Mbps" if transport["bitrate_kbps"] else ""
    packets = (
        f"{transport['packets']:,} packets of {transport['packet_bytes']} bytes, {transport['lost_packets']:,} lost"
    )
    return f"Transport stream, {length}{rate}: {packets}"


def _programmes(programmes: list[Json]) -> Table:
    numbers = (Column(name, justify="right") for name in ("Pictures", "Lost", "Damaged MBs", "Pseudo-PSNR"))
    table = Table("Programme", "Video", *numbers, "Note", box=box.SIMPLE_HEAD)
    for it in programmes:
        counts = (figure(it[key], "{:,}") for key in ("pictures", "lost_pictures", "damaged_macroblocks"))
        name = f"{figure(it['number'], '{}')} {it['service'] or ''}"
        psnr = "not available" if it["pseudo_psnr_db"] is None else f"{it['pseudo_psnr_db']:.1f} dB"
        table.add_row(name, _video(it), *counts, psnr, it["reason"])
    return table


def _video(programme: Json) -> str:
    if video := programme["video"]:
        return "{width}x{height} {chroma} at {frame_rate:g}".format(**video)
    return next((part["codec"] for part in programme["components"] if part["kind"] == "video"), "-")


def _packet_layer(result: Json) -> list[Table | str]:
    if result["packet_layer"]["reason"]:
        return [f"No packet-layer estimate: {result['packet_layer']['reason']}."]
    numbers = (Column(it, justify="right") for it in ("Video kbps", "Losses", "VMAF", "Interval", "Without loss"))
    table = Table("Programme", "Size", *numbers, "Note", box=box.SIMPLE_HEAD)
    assumptions: dict[str, int] = {}  # Each with its footnote's number.
    for programme in result["programmes"]:
        it = programme["packet_layer"]
        marks = "".join(f"[{assumptions.setdefault(words, len(assumptions) + 1)}]" for words in it["assumptions"])
        table.add_row(
            str(programme["number"]),
            it["picture_size"] or "-",
            *(figure(it[key], "{:,.0f}") for key in ("bitrate_kbps", "losses", "estimated_vmaf")),
            "{:.0f} to {:.0f}".format(*it["estimated_vmaf_interval"]) if it["estimated_vmaf_interval"] else "-",
            figure(it["without_loss"], "{:.0f}"),
            it["reason"] or marks,
        )
    heading = "Packet-layer estimate, from bit rate and loss alone. It cannot see how hard the picture is to code."
    return [heading, table, *(f"[{number}] {words[0].upper()}{words[1:]}." for words, number in assumptions.items())]


def _checks(transport: Json) -> Table:
    table = Table("TR 101 290", "Check", Column("Errors", justify="right"), "Note", box=box.SIMPLE_HEAD)
    for indicator in Indicator:
        errors = transport["errors"][indicator]
        pids = [f"0x{it['pid']:X}" for it in transport["errors_by_pid"] if indicator in it["errors"]]
        note = f"PID {', '.join(pids[:_MOST_PIDS])}{' and more' * (len(pids) > _MOST_PIDS)}" if pids else ""
        if errors is None:
            note = f"not measured: {_NEEDS.get(indicator, _TOO_SHORT)}"
        table.add_row(indicator.number, indicator, figure(errors, "{:,}"), note)
    return table


def _network(network: Json) -> list[str]:
    counts = f"{network['protocol'].upper()}: {network['datagrams']:,} datagrams"
    if network["protocol"] == "rtp":
        counts += "".join(f", {network[f'{kind}_datagrams']:,} {kind}" for kind in ("lost", "reordered", "discarded"))
    lines = [
        f"{counts}. Outages: {network['outages']}. Not measured: {network['unmeasured_s']:.1f} s.",
        f"Media Delivery Index at worst: delay factor {figure(network['delay_factor_ms'], '{:.1f} ms')}, "
        f"{network['media_loss_rate']:,} packets lost or out of order in a second.",
    ]
    if dropped := network["host_dropped_datagrams"]:
        lines.append(
            f"This host dropped {dropped:,} datagrams, which are not counted as lost. Raise net.core.rmem_max."
        )
    return lines
