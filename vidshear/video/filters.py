"""The few jobs left to FFmpeg's filters: changing pixel format, deinterlacing and reading hidden flags."""

import gc
import re
import weakref
from collections.abc import Iterator
from fractions import Fraction

import av
import av.filter

from vidshear.video.colour import FULL, RGB, UNSPECIFIED, Colour
from vidshear.video.log import captured_details
from vidshear.video.pixels import Layout, is_rgb

_TICK = Fraction(1)  # filters only pass the times on, so the unit does not matter


class Chain:
    """A chain of filters, for frames shaped like `model`."""

    def __init__(self, model: av.VideoFrame, *filters: tuple[str, str]) -> None:
        self._graph = graph_for(self)
        self._graph.threads = 1
        source = self._graph.add(
            "buffer",
            video_size=f"{model.width}x{model.height}",
            pix_fmt=model.format.name,
            time_base=str(_TICK),
            pixel_aspect="1/1",
            colorspace=str(int(model.colorspace)),
            range=str(int(model.color_range)),
        )
        middle = [self._graph.add(name, arguments) for name, arguments in filters]
        self._graph.link_nodes(source, *middle, self._graph.add("buffersink")).configure()

    def push(self, frame: av.VideoFrame | None) -> Iterator[av.VideoFrame]:
        self._graph.vpush(frame)
        while True:
            try:
                yield self._graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return


def graph_for(owner: object) -> av.filter.Graph:
    """One that is freed with `owner`."""
    graph = av.filter.Graph()
    weakref.finalize(owner, _release, graph).atexit = False
    return graph


def _release(graph: av.filter.Graph) -> None:
    """A graph has no `close`, and its lists of filters make cycles that would keep its frames for long."""
    for held in gc.get_referents(graph):
        if isinstance(held, dict | list):
            held.clear()


def shape_of(frame: av.VideoFrame) -> tuple[object, ...]:
    return frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range


class Converter:
    """Brings frames of any pixel format to one, with the range, matrix and siting of `colour`."""

    def __init__(self, pixel_format: str, colour: Colour, source_siting: str | None = None) -> None:
        self._format, self._colour = pixel_format, colour
        self._source_siting = source_siting or colour.siting or "left"
        self._shape: tuple[object, ...] = ()

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        # These two are only passed on, and the scaler refuses values that it does not know.
        frame.color_primaries = frame.color_trc = UNSPECIFIED
        if shape_of(frame) != self._shape:
            self._shape, self._chain = shape_of(frame), self._chain_for(frame)
        return next(self._chain.push(frame))

    def if_needed(self, frame: av.VideoFrame) -> av.VideoFrame:
        return frame if Layout.named(frame.format.name) == Layout.named(self._format) else self(frame)

    def _chain_for(self, frame: av.VideoFrame) -> Chain:
        colour = self._colour
        options = ["flags=lanczos+accurate_rnd+full_chroma_int+full_chroma_inp"]
        options += [f"in_chroma_loc={self._source_siting}", f"out_chroma_loc={colour.siting or 'left'}"]
        options += [f"out_range={'pc' if colour.range == FULL else 'tv'}"]
        has_matrix = colour.matrix not in (RGB, UNSPECIFIED)
        changes_matrix = has_matrix and frame.colorspace not in (UNSPECIFIED, colour.matrix)
        if is_rgb(frame.format) or changes_matrix:
            options += [f"out_color_matrix={colour.matrix}"]
        if not (is_rgb(frame.format) or frame.color_range):
            # By default the scaler takes untagged grey for full range and stretches it.
            options += [f"in_range={'pc' if colour.range == FULL else 'tv'}"]
        return Chain(frame, ("scale", ":".join(options)), ("format", self._format))


class Deinterlacer:
    """Makes a whole frame of each field, from it and the frames on either side, whatever came earlier."""

    def __init__(self) -> None:
        self._held: tuple[av.VideoFrame | None, str] = None, ""

    def __call__(
        self, before: av.VideoFrame | None, frame: av.VideoFrame, after: av.VideoFrame | None, order: str
    ) -> list[av.VideoFrame]:
        """`order` is tff or bff. The earlier field comes first."""
        if self._held[0] is not frame or self._held[1] != order:
            self._chain = Chain(frame, ("bwdif", f"mode=send_field:parity={order}:deint=all"))
            for earlier in filter(None, (before, frame)):
                list(self._chain.push(earlier))
        self._held = after, order
        return list(self._chain.push(after))


def chroma_siting(frame: av.VideoFrame) -> str | None:
    return _shown(frame, "cl")


def is_top_first(frame: av.VideoFrame) -> bool:
    """By its flag."""
    return _shown(frame, "i") != "B"


def shown_shape(frame: av.VideoFrame) -> Fraction:
    """Its width over its height, by the shape of its own pixels."""
    wide, high = map(int, (_shown(frame, "sar") or "1/1").split("/"))
    return Fraction(frame.width, frame.height) * (Fraction(wide, high) if wide > 0 < high else 1)


def _shown(frame: av.VideoFrame, key: str) -> str | None:
    """What PyAV has no attribute for, but the `showinfo` filter logs."""
    chain = Chain(frame, ("showinfo", "checksum=0"))
    with captured_details() as messages:
        list(chain.push(frame))
    match = re.search(rf" {key}:([\w/]+)", "".join(text for _, _, text in messages))
    return match[1] if match else None
