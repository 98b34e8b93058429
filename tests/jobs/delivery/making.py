"""Runs jobs that may have several outputs, and measures what they made."""

import av
import numpy as np

from tests.clips import _backend, picture
from vidshear.errors import VidshearError
from vidshear.jobs.request import Observer, make_request
from vidshear.jobs.runner import run_jobs
from vidshear.jobs.single import job_for


def deliver(source, output, *, observer=None, backend=None, **flags):
    request = make_request(**{"preset": "fir", **({} if "size" in flags else {"scale": 2}), **flags})
    job = job_for(source, output, request, observer or Observer())
    [(_, outcome)] = run_jobs([job], request, backend or _backend())
    if isinstance(outcome, VidshearError):
        raise outcome
    return outcome


def grainy(number, size):
    """Uses up any bit rate."""
    noise = np.random.default_rng(number).integers(-25, 25, (size[1], size[0], 1))
    return (picture(number, size) + noise).astype(np.uint8)


def video_packets(path):
    """(time, decoding time, bits, is key), in the order of decoding."""
    with av.open(f"file:{path}") as container:
        packets = [packet for packet in container.demux(video=0) if packet.size]
        unit = float(packets[0].time_base)
        return [(p.pts * unit, (p.dts or 0) * unit, 8 * p.size, p.is_keyframe) for p in packets]


def keys(path):
    return [number for number, packet in enumerate(sorted(video_packets(path))) if packet[3]]


def mean_rate(path, rate=25):
    return np.mean([packet[2] for packet in video_packets(path)]) * rate


def buffer_needed(path, cap, rate=25):
    """In seconds."""
    level = most = 0
    for _, _, bits, _ in video_packets(path):
        level = max(0, level - cap / rate) + bits
        most = max(most, level)
    return most / cap
