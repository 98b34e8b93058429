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


def multiplex_of(folder, first, *arguments, **more):
    """The piece `first` as program 1, and a new piece as program 5."""
    options = {"mpegts_start_pid": "512", "mpegts_pmt_start_pid": "4200", "mpegts_service_id": "5"}
    second = piece(folder / "b.ts", *arguments, muxer_options=options, **more)
    table = bytes.fromhex("00b0110001c100000001f0000005f068")
    checksum = 0xFFFFFFFF
    for bit in (byte >> shift & 1 for byte in table for shift in range(7, -1, -1)):
        checksum = (checksum << 1 & 0xFFFFFFFF) ^ (0x04C11DB7 * (checksum >> 31 ^ bit))
    rows = []
    for path in (first, second):
        packets = np.frombuffer(path.read_bytes(), np.uint8).reshape(-1, 188)
        pids = (packets[:, 1] & 0x1F).astype(int) << 8 | packets[:, 2]
        packets = packets[pids > 0x11]
        rows += zip(np.linspace(0, 1, len(packets)), map(bytes, packets), strict=True)
    head = (b"\x47\x40\x00\x10\x00" + table + checksum.to_bytes(4)).ljust(188, b"\xff")
    (path := folder / "in.ts").write_bytes(
        head + b"".join(row for _, row in sorted(rows, key=lambda r: r[0]))
    )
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
