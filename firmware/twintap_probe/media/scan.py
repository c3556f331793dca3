"""Which field of a frame comes first."""

import av

from twintap_probe.capture import Scan


class ScanReader:
    """PyAV does not show a frame's own flag, and a stream's `field_order` is often wrong. A filter can read it."""

    def __init__(self) -> None:
        self._format: tuple[int, int, str] | None = None
        self._graph = av.filter.Graph()

    def read(self, frame: av.VideoFrame) -> Scan:
        if not frame.interlaced_frame:
            return Scan.PROGRESSIVE
        if self._format != (form := (frame.width, frame.height, frame.format.name)):
            self._format, self._graph = form, _bottom_first_only(*form)
        self._graph.push(frame)
        try:
            self._graph.pull()
        except av.BlockingIOError:
            return Scan.TOP_FIRST
        return Scan.BOTTOM_FIRST


def _bottom_first_only(width: int, height: int, pixel_format: str) -> av.filter.Graph:
    graph = av.filter.Graph()
    source = graph.add("buffer", f"video_size={width}x{height}:pix_fmt={pixel_format}:time_base=1/1")
    graph.link_nodes(source, graph.add("select", "eq(interlace_type,BOTTOMFIRST)"), graph.add("buffersink"))
    graph.configure()
    return graph
