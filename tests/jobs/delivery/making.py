"""Measures the rates and key frames of an output."""

import av
import numpy as np

from tests.clips import picture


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
