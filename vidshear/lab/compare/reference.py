"""The full-size original of the input, against which the methods are scored."""

from fractions import Fraction

from vidshear.errors import InputError, SettingsError
from vidshear.lab import metrics
from vidshear.lab.compare.moments import frames_from
from vidshear.lab.compare.screen import luma_levels
from vidshear.pipeline.picture import Size
from vidshear.pipeline.sizes import Target, format_size
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.times import format_time
from vidshear.video.writing.fitting import upright


def reference_size(reference: VideoInfo, source: VideoInfo, asked: Size | None) -> Size:
    """The size to upscale to. One file may be stored turned and the other upright."""
    size = reference.picture.size
    size = size if reference.is_turned == source.is_turned else (size[1], size[0])
    if asked and asked != size:
        raise SettingsError(
            f"{reference.name}: it is {format_size(size)}, not the target's {format_size(asked)}; "
            "leave out --size and --scale"
        )
    try:
        return Target(*size).size_for(source.picture.size)
    except SettingsError:
        raise SettingsError(
            f"{reference.name}: its {format_size(size)} is no enlargement of the input's "
            f"{format_size(source.picture.size)}; give the input's full-size original"
        ) from None


def matching_frame(reference: VideoReader, frame: Frame, source: VideoInfo) -> Frame:
    # A little way into the frame, since containers round times differently.
    seconds = (frame.pts + Fraction(min(frame.duration, source.step), 4)) * source.time_base
    found = next(frames_from(reference, seconds), None)
    if found is None or found.picture.size != reference.info.picture.size:
        raise InputError(
            f"{reference.info.name}: it has no full-size frame at {format_time(seconds)}; "
            "give a reference as long as the input, or choose an earlier --at"
        )
    return found


def luma_psnr(frame: Frame, source: VideoInfo, original: Frame, reference: VideoInfo) -> float:
    """In the code values of the output, whatever the reference's depth, range and rotation."""
    ours, theirs = (
        upright(luma_levels(one.planes[0], one.picture), info)
        for one, info in ((frame, source), (original, reference))
    )
    picture = frame.picture
    peak = 1 if picture.full_range else picture.peak / (219 << picture.depth - 8)
    return metrics.psnr(ours, theirs, peak)
