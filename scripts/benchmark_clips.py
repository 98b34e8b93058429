"""Makes the benchmark's inputs."""

import itertools
import textwrap
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import av
from PIL import Image, ImageDraw, ImageFont


def decoded(clip: Path, count: int) -> list[av.VideoFrame]:
    with av.open(str(clip)) as container:
        container.streams.video[0].codec_context.thread_count = 1
        return list(itertools.islice(container.decode(video=0), count))


def looped(clip: Path, times: int, output: Path) -> Path:
    with av.open(str(clip)) as source, av.open(str(output), "w") as container:
        video = source.streams.video[0]
        stream, length = container.add_stream_from_template(video, opaque=True), video.duration or 0
        for number in range(times):
            source.seek(0)
            for packet in source.demux(video):
                if packet.pts is not None and packet.dts is not None:
                    packet.pts, packet.dts = packet.pts + number * length, packet.dts + number * length
                    packet.stream = stream
                    container.mux(packet)
    return output


def _written(
    frames: Iterable[av.VideoFrame], path: Path, size: tuple[int, int], codec: str, **options: str
) -> Path:
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, options, width=size[0], height=size[1])
        assert isinstance(stream, av.VideoStream)
        stream.codec_context.sample_aspect_ratio = Fraction(16 * size[1], 9 * size[0])
        for number, frame in enumerate(frames):
            picture = frame.reformat(*size, "yuv420p", interpolation="LANCZOS")
            picture.pts, picture.time_base = number, Fraction(1, 25)
            picture.pict_type = av.video.frame.PictureType.NONE
            container.mux(stream.encode(picture))
        container.mux(stream.encode())
    return path


def reel(clips: Iterable[Path], work: Path) -> Path:
    frames = (frame for clip in clips for frame in decoded(clip, 40))
    return _written(frames, work / "reel.mp4", (1280, 720), "libx264", crf="23")


def as_dvd(clip: Path, work: Path) -> Path:
    return _written(
        decoded(clip, 150), work / "dvd.mkv", (720, 576), "mpeg2video", qmin="4", qmax="4", g="12"
    )


def as_1080p(clip: Path, work: Path) -> Path:
    return _written(decoded(clip, 75), work / "1080p.mp4", (1920, 1080), "libx264", preset="veryfast")


def as_small(clip: Path, work: Path, frames: int = 6, size: tuple[int, int] = (320, 180)) -> Path:
    return _written(decoded(clip, frames), work / "small.mp4", size, "libx264", preset="veryfast")


def screen_recording(work: Path) -> Path:
    """Twelve seconds of an editor, in which the pointer never rests and the text scrolls for one second."""
    lines, font = textwrap.wrap(Path(__file__).read_text("utf-8") * 3, 150), ImageFont.load_default(15)
    page = Image.new("RGB", (1280, 1440), "white")
    ImageDraw.Draw(page).multiline_text((20, 10), "\n".join(lines), "navy", font)

    def frames() -> Iterator[av.VideoFrame]:
        for number in range(300):
            top = 12 * min(max(number - 150, 0), 25)
            draw = ImageDraw.Draw(screen := page.crop((0, top, 1280, top + 720)))
            draw.rectangle((0, 680, 1280, 720), "gainsboro")
            draw.text((20, 690), lines[0][: number // 3], "black", font)
            draw.regular_polygon((100 + 3 * number, 600 - number, 9), 3, fill="black")
            yield av.VideoFrame.from_image(screen)

    return _written(frames(), work / "screen.mp4", (1280, 720), "libx264", preset="veryfast")
