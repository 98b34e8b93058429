"""Finds a video's nominal frame rate, which headers often state wrongly."""

import contextlib
import itertools
import statistics
from collections.abc import Iterable
from fractions import Fraction

import av

from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.pyav import fraction, video_context
from vidshear.video.reading.decoder import Decoder

_HIGHEST_USUAL_RATE = 240
_PACKETS = 16
_LARGEST_DELAY = 4  # frames, by which the first packets' times may be out of order


def nominal_rate(demuxer: Demuxer, decoder: Decoder, has_times: bool, has_field_packets: bool) -> Fraction:
    if demuxer.raw:
        return 1 / demuxer.time_base
    stream = demuxer.video
    average, guessed = fraction(stream.average_rate), fraction(stream.guessed_rate)
    coded = fraction(decoder.context.framerate)
    # A bare stream's demuxer says 25 whatever the bitstream says.
    if (not has_times or demuxer.is_bare) and coded and coded <= _HIGHEST_USUAL_RATE:
        return coded / 2 if has_field_packets and decoder.weaves else coded
    if has_field_packets:  # then headers may count fields, frames or a mixture
        frames = decoder.decode(demuxer.first_packets(2 * _PACKETS))
        if steps := _steps((frame.pts for frame in frames), demuxer):
            measured = 1 / statistics.median_low(steps)
            claims = (claim / parts for claim in (guessed, coded, average) if claim for parts in (1, 2))
            return next((claim for claim in claims if abs(claim / measured - 1) < 0.03), measured)
    steps = _steps((packet.pts for packet in demuxer.first_packets(_PACKETS)), demuxer)
    if average and average <= _HIGHEST_USUAL_RATE:
        if not guessed or abs(guessed / average - 1) < 0.01:
            return guessed or average
        # A live format's average is what the recorder intended, or that of the first few frames.
        is_steady = all(abs(step * guessed - 1) < 0.1 for step in steps[:-_LARGEST_DELAY] or steps)
        has_pulldown = decoder.codec_name == "mpeg2video" and guessed == coded and average < guessed
        is_wrong = demuxer.is_live and guessed <= _HIGHEST_USUAL_RATE and (is_steady or has_pulldown)
        return guessed if is_wrong else average
    # Higher rates are mostly just the time base.
    measured = 1 / statistics.median_low(steps) if steps else Fraction(0)
    for claimed in (average, guessed):
        if claimed and (abs(claimed / measured - 1) < 0.1 if measured else claimed <= _HIGHEST_USUAL_RATE):
            return claimed
    return measured or Fraction(25)


def _steps(times: Iterable[int | None], demuxer: Demuxer) -> list[Fraction]:
    ordered = sorted({time for time in times if time is not None})
    return [(later - earlier) * demuxer.time_base for earlier, later in itertools.pairwise(ordered)]


def has_field_packets(demuxer: Demuxer, decoder: Decoder, first: av.VideoFrame) -> bool:
    """Whether frames come as two packets, one for each field, as in AVCHD and much broadcast 1080i."""
    if decoder.weaves or not (first.interlaced_frame and decoder.codec_name == "h264"):
        return decoder.weaves
    # Those before a key frame give no frames either, and nor do those that an edit list hides.
    packets = itertools.dropwhile(lambda packet: not packet.is_keyframe, demuxer.first_packets(2000))
    head = list(itertools.islice(packets, 4 * _PACKETS))
    frames = sum(1 for _ in decoder.decode(head))
    return frames < 0.85 * sum(not packet.is_discard for packet in head)


def states_no_rate(demuxer: Demuxer, decoder: Decoder) -> bool:
    """Of a bare stream. The demuxer hands its own guess to the usual decoder, so this asks a new one."""
    context = video_context(decoder.context.name, "r")
    for packet in demuxer.first_packets(_PACKETS):
        with contextlib.suppress(av.FFmpegError):
            if context.decode(packet):
                break
    return not context.framerate
