"""Bytes and datagrams through twintap's own readers, in this process."""

from twintap.stream.analysis import Analysis, Choices
from twintap.stream.files import analyse_packets
from twintap.stream.reception import Arrivals
from twintap.stream.report import Report

START = 1_800_000_000  # Of every live stream, in Unix time.


def analyse(packets, chunk_bytes=1 << 20, **choices):
    """As the JSON has it."""
    data = packets if isinstance(packets, bytes) else b"".join(packets)
    report = Report(Analysis(Choices(**choices)))
    analyse_packets(iter([*(data[at : at + chunk_bytes] for at in range(0, len(data), chunk_bytes)), b""]), report)
    return report.as_json()


def errors(result):
    """Only the checks that failed."""
    return {str(name): count for name, count in result["transport"]["errors"].items() if count}


def is_clean(result, pictures):
    score = (result["pictures"], result["damaged_macroblocks"], result["pseudo_psnr_db"])
    assert (*score, errors(result)) == (pictures, 0, 100, {}), (score, errors(result))
    return True


def deliver(receiver, datagrams, until_s, since_s=0):
    """Ten times a second, as from a socket. Returns the seconds that ended."""
    waiting, seconds = sorted(datagrams, key=lambda it: it[1], reverse=True), []
    for tenth in range(round(since_s * 10) + 1, round(until_s * 10) + 1):
        arrived = []
        while waiting and waiting[-1][1] < tenth / 10:
            data, time = waiting.pop()
            arrived.append((data, START + time))
        seconds += receiver.receive(Arrivals(arrived, START + tenth / 10))
    return seconds


def later(datagrams, seconds):
    return [(data, time + seconds) for data, time in datagrams]
