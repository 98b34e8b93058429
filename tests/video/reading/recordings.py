"""Makes recordings that change midway, as live streams and broadcasts do."""

import av
import numpy as np

from tests.clips import make_clip, picture, tone


def piece(path, start=0.0, first_picture=0, *, audio="aac", frames=25, beep_at=9, tone_options=None, **more):
    """A second of picture and audio whose clock begins at `start`. `beep_at` counts from there."""
    options = {"beep_at": None if beep_at is None else start + beep_at, **(tone_options or {})}
    return make_clip(
        path,
        times=range(round(25 * start), round(25 * start) + frames),
        draw=lambda number, size: picture(first_picture + number, size),
        extras=[tone(audio, frames / 25, start=start, **options)] if audio else (),
        **more,
    )


def join(path, *pieces, skip=0):
    """As cat does. `skip` bytes are left out at the start of each later piece."""
    first, *later = (each.read_bytes() for each in pieces)
    path.write_bytes(first + b"".join(data[skip:] for data in later))
    return path


def heard(path):
    """The first audio track as mono at 8 kHz, sample after sample, and its most channels."""
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
    resampler = av.AudioResampler("flt", "mono", 8000)
    samples = [part.to_ndarray()[0] for frame in frames for part in resampler.resample(frame)]
    return np.concatenate(samples), max(frame.layout.nb_channels for frame in frames)


def pitch(samples):
    return np.abs(np.fft.rfft(samples)).argmax() * 8000 / len(samples)
