"""Makes tiny videos of every kind, upscales them, and reads them back with plain PyAV."""

import functools
import hashlib
import io
import subprocess
import sys
import time
from dataclasses import dataclass
from fractions import Fraction

import av
import av.filter
import numpy as np
from av.video.reformatter import Interpolation

from vidshear.jobs.backends import LocalBackend
from vidshear.jobs.job import Observer
from vidshear.jobs.single import job_for
from vidshear.jobs.video import run_job
from vidshear.lab.repeatable import repeatable
from vidshear.options import Options

COMMAND = [sys.executable, "-m", "vidshear"]
BT709 = {"colorspace": 1, "color_primaries": 1, "color_trc": 1, "color_range": 1}
OPEN_GOP = {"x264-params": "open-gop=1:keyint=10:min-keyint=10:bframes=3:b-adapt=0:scenecut=0"}


def picture(number, size=(64, 48)):
    """Smooth colours that drift, as RGB. No two of the first few hundred are alike."""
    y, x = np.mgrid[: size[1], : size[0]] / np.reshape(size[::-1], (2, 1, 1))
    waves = [
        np.sin(9 * x + 0.61 * number),
        np.sin(7 * y - 0.37 * number),
        np.sin(5 * (x + y) + 0.23 * number),
    ]
    return (128 + 90 * np.dstack(waves)).astype(np.uint8)


def textured(number, size=(64, 48)):
    """With edges, so that no tile is flat."""
    y, x = np.mgrid[: size[1], : size[0]]
    squares = 25 * np.sign(np.sin((x + 0.5) * np.pi / 16) * np.sin((y + 0.5) * np.pi / 16))
    return (picture(number, size) + squares[..., None]).astype(np.uint8)


def make_clip(
    path,
    frames=12,
    *,
    size=(64, 48),
    codec="libx264",
    pix_fmt="yuv420p",
    rate=25,
    times=None,
    time_base=None,
    options=None,
    tags=BT709,
    draw=picture,
    fields=None,
    audio=None,
    extras=(),
    muxer=None,
    muxer_options=None,
):
    """`times` are in `time_base`; `fields` is tff or bff. `extras` add to the container."""
    times = range(frames) if times is None else times
    time_base = time_base or 1 / Fraction(rate)
    with av.open(f"file:{path}", "w", muxer, container_options=muxer_options or {}) as container:
        quiet = {"x265-params": "log-level=none"} if codec == "libx265" else {}
        stream = container.add_stream(codec, rate, quiet | repeatable(codec, options), time_base=time_base)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt, encoder.thread_count = *size, pix_fmt, 1
        if fields:
            encoder.options["flags"] = "+ildct"
        for name, value in tags.items():
            setattr(encoder, name, value)
        extras = [tone(audio, float(times[-1] * time_base) + 1 / rate), *extras] if audio else extras
        packets = [packet for extra in extras for packet in extra(container) or ()]
        for number, pts in enumerate(times):
            pixels = draw(number, size)
            frame = av.VideoFrame.from_ndarray(pixels, "rgba" if pixels.shape[2] == 4 else "rgb24")
            frame = frame.reformat(format=pix_fmt, threads=1)
            frame = _interlaced(frame, fields) if fields else frame
            frame.pts, frame.time_base = pts, time_base
            packets += stream.encode(frame)
        packets += stream.encode(None)
        container.start_encoding()
        for packet in sorted(packets, key=lambda packet: (packet.dts or 0) * packet.time_base):
            container.mux(packet)
    return path


def _interlaced(frame, order):
    graph = av.filter.Graph()
    source = graph.add_buffer(None, frame.width, frame.height, frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("setfield", order), graph.add("buffersink")).configure()
    graph.vpush(frame)
    return graph.vpull()


def tone(codec, seconds, *, start=0, rate=48000, layout="stereo", beep_at=None, disposition=None, **metadata):
    """An extra: a steady tone, or silence with one beep."""

    def add(container):
        stream = container.add_stream(codec, rate, layout=layout)
        stream.metadata.update(metadata)
        if disposition is not None:
            stream.disposition = disposition
        when = np.arange(round(seconds * rate)) / rate
        wave = 0.5 * np.sin(2 * np.pi * 440 * when)
        if beep_at is not None:
            wave *= (beep_at <= when + start) & (when + start < beep_at + 0.1)
        frame = av.AudioFrame.from_ndarray(
            np.tile(wave, (stream.codec_context.channels, 1)).astype("f4"), "fltp", layout
        )
        frame.sample_rate, frame.pts, frame.time_base = rate, round(start * rate), Fraction(1, rate)
        return [*stream.encode(frame), *stream.encode(None)]

    return add


def subtitles(cues, **metadata):
    """An extra: SubRip cues as (start in ms, length in ms, text)."""

    def stamp(ms):
        return f"00:00:{ms // 1000:02},{ms % 1000:03}"

    def add(container):
        text = "".join(f"1\n{stamp(at)} --> {stamp(at + ms)}\n{words}\n\n" for at, ms, words in cues)
        with av.open(io.BytesIO(text.encode()), format="srt") as source:
            return _copied(source, container, metadata)

    return add


def track_of(path, disposition=None, **metadata):
    """An extra: the first track of another file."""

    def add(container):
        with av.open(str(path)) as source:
            return _copied(source, container, metadata, disposition)

    return add


def _copied(source, container, metadata, disposition=None):
    stream = container.add_stream_from_template(source.streams[0], opaque=True)
    stream.metadata.update(metadata)
    if disposition is not None:
        stream.disposition = disposition
    packets = [packet for packet in source.demux(source.streams[0]) if packet.size]
    for packet in packets:
        packet.stream = stream
    return packets


def cut_short(path, share=0.6):
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * share)])
    return path


@functools.cache
def _backend():
    """One warm worker for all tests; it ends with the test process."""
    return LocalBackend(1)


def upscale(path, output, *, observer=None, backend=None, **flags):
    """Like `upscale_video`, but quicker: the preset fir, twice the size and a worker that is running."""
    options = Options({"preset": "fir", **({} if "size" in flags else {"scale": 2}), **flags})
    return run_job(job_for(path, output, options, observer or Observer()), backend or _backend())


def start_command(*arguments, command=COMMAND, **options):
    return subprocess.Popen([*command, *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


@dataclass
class Decoded:
    frames: list
    times: list
    tracks: list  # (type, codec, metadata, disposition)
    sample_aspect: Fraction
    metadata: dict
    chapters: list

    @property
    def size(self):
        return self.frames[0].width, self.frames[0].height

    @property
    def codecs(self):
        return [codec for _, codec, _, _ in self.tracks]

    @property
    def digests(self):
        return [
            hashlib.md5(frame.to_ndarray(format="yuv444p").tobytes()).hexdigest() for frame in self.frames
        ]

    @property
    def thumbnails(self):
        options = {"interpolation": Interpolation.AREA | Interpolation.FULL_CHR_H_INT, "threads": 1}
        return np.array([f.reformat(16, 12, "rgb24", **options).to_ndarray() for f in self.frames], float)


def decode(path):
    with av.open(f"file:{path}") as container:
        video = container.streams.video[0]
        frames = list(container.decode(video))
        tracks = [
            (s.type, s.codec_context and s.codec_context.codec.canonical_name, s.metadata, s.disposition)
            for s in container.streams
        ]
        times = [frame.time for frame in frames]
        aspect = video.sample_aspect_ratio or Fraction(1)
        return Decoded(frames, times, tracks, aspect, container.metadata, container.chapters())


def packets_of(path, kind, number=0):
    """(start in seconds, length in seconds, bytes) of each packet of a track."""
    with av.open(f"file:{path}") as container:
        packets = (p for p in container.demux(**{kind: number}) if p.size)
        return [
            (float(p.pts * p.time_base), float((p.duration or 0) * p.time_base), bytes(p)) for p in packets
        ]


def beep_time(path):
    with av.open(f"file:{path}") as container:
        mono = av.AudioResampler("flt", "mono")
        for frame in container.decode(audio=0):
            samples = np.concatenate([piece.to_ndarray()[0] for piece in mono.resample(frame)])
            if (loud := np.flatnonzero(np.abs(samples) > 0.2)).size:
                return frame.time + loud[0] / frame.sample_rate
    raise AssertionError("no beep")


def assert_same_pictures(before, after, tolerance=4):
    assert len(after.frames) == len(before.frames)
    assert np.abs(after.thumbnails - before.thumbnails).mean(axis=(1, 2, 3)).max() < tolerance


def says(result, words):
    return any(words in warning for warning in result.warnings)
