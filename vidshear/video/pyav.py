"""Hides the differences between PyAV 18 and 19.

Elsewhere, a track's codec settings are reached through `codec_context`, which both versions have.
"""

import contextlib
import io
import logging.handlers
import re
import tempfile
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, Literal

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from vidshear.errors import SettingsError
from vidshear.video.log import captured_errors, reason

# Tags that are not UTF-8 keep their bytes, as surrogates. PyAV 19 always does this, and has no such keyword.
_KEEP_TAGS: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
# PyAV 19 warns of these. Some options are meant for one demuxer only, and `Encoder` reports the user's.
warnings.filterwarnings("ignore", r"The .* did not use these options", module=r"vidshear\.")


def library_versions() -> dict[str, str]:
    return {"pyav": av.__version__, "ffmpeg": av.ffmpeg_version_info}


def open_to_read(url: Any, **options: Any) -> InputContainer:
    return av.open(url, "r", **options, **_KEEP_TAGS)


def open_to_write(target: Any, muxer: str, **options: Any) -> OutputContainer:
    return av.open(target, "w", muxer, **options, **_KEEP_TAGS)


def accepts(muxer: str, add: Callable[[OutputContainer], object]) -> bool:
    """Tries it, since FFmpeg's lists of what a container supports have gaps and false entries."""
    trial = open_to_write(io.BytesIO(), muxer)
    try:
        add(trial)
    except (ValueError, av.FFmpegError):
        return False
    finally:
        with contextlib.suppress(av.FFmpegError):
            trial.close()
    return True


def check_mux_options(muxer: str, options: Mapping[str, str]) -> None:
    """PyAV 19 warns of the options that a muxer leaves over, and PyAV 18 logs them."""
    remedy = f"see FFmpeg's documentation of the muxer {muxer}"
    records = logging.handlers.BufferingHandler(100)
    logger, disabled = logging.getLogger("av.container.output"), logging.root.manager.disable
    with warnings.catch_warnings(record=True, action="always") as caught, captured_errors() as messages:
        logger.addHandler(records)
        logging.disable(logging.NOTSET)
        # Fast start opens its file again, by name.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            try:
                with open_to_write(f"file:{folder}/trial", muxer, options=dict(options)) as trial:
                    trial.add_stream("libopus" if muxer == "webm" else "aac", 48000)
                    trial.start_encoding()
            except (ValueError, av.FFmpegError) as error:
                raise SettingsError(
                    f"a --mux-option is refused ({reason(error, messages)}); {remedy}"
                ) from error
            finally:
                logging.disable(disabled)
                logger.removeHandler(records)
    text = " ".join([*(str(each.message) for each in caught), *(r.getMessage() for r in records.buffer)])
    if unknown := [key for key in options if re.search(rf"(?<![\w-]){re.escape(key)}('|,|$)", text)]:
        raise SettingsError(f"--mux-option {unknown[0]} is unknown; {remedy}")


def video_context(codec: str, mode: Literal["r", "w"]) -> av.VideoCodecContext:
    """A decoder or an encoder with one thread."""
    context = av.CodecContext.create(codec, mode)
    assert isinstance(context, av.VideoCodecContext)
    context.thread_count = 1
    return context


def fraction(ratio: Any) -> Fraction | None:
    """PyAV 18 gives a Fraction or None; 19 has a type of its own, which is false when unknown."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None


def stream_of(packet: av.Packet) -> Stream:
    """PyAV 19 allows for a packet without one. A demuxer's always has one."""
    assert packet.stream is not None
    return packet.stream


def with_data(model: av.Packet, data: bytes) -> av.Packet:
    """A new key packet with the times of `model`."""
    packet: av.Packet = av.Packet(len(data))  # with the padding that decoders need
    packet.update(data)
    packet.pts, packet.dts, packet.duration = model.pts, model.dts, model.duration
    packet.time_base, packet.is_keyframe = model.time_base, True
    return packet


def memory_of(buffer: Any) -> memoryview:
    """PyAV 18's stubs do not say that planes and side data are buffers."""
    return memoryview(buffer)


def listing_of(container: Any) -> str:
    """FFmpeg's description of an input. PyAV 18's stubs lack the method."""
    return container.dumps_format()


def stores_no_times(container: InputContainer) -> bool:
    flag: Any = av.format.Flags.no_timestamps  # PyAV 18's stubs give its value the wrong type
    return bool(container.format.flags & flag.value)
