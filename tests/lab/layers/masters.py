"""Masters with known samples, and the command that codes them."""

import json
from fractions import Fraction

import av
import numpy as np

from vidshear.cli.main import run
from vidshear.video.pixels import planes_of


def write_master(path, draw, *, pix_fmt="yuv420p", size=(48, 36), frames=3, rate=25):
    """`draw(number, shape, peak)` gives each plane. Returns the frames' planes."""
    written = []
    with av.open(f"file:{path}", "w") as container:
        stream = container.add_stream("ffv1", rate, width=size[0], height=size[1])
        stream.codec_context.pix_fmt = pix_fmt
        for number in range(frames):
            frame = av.VideoFrame(*size, pix_fmt)
            for plane in planes_of(frame):
                plane[:] = draw(number, plane.shape, (1 << frame.format.components[0].bits) - 1)
            written.append([plane.copy() for plane in planes_of(frame)])
            frame.pts, frame.time_base = number, 1 / Fraction(rate)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return written


def specks(number, shape, peak):
    """White on black and black on white, which no base predicts: residuals span nearly twice the range."""
    y, x = np.indices(shape)
    return peak * (((x % 7 == number % 7) & (y % 5 == 2)) ^ (x > shape[1] // 2))


def ramps(number, shape, peak):
    """Whole-number arithmetic, so that it is the same in every release of NumPy."""
    y, x = np.indices(shape)
    return 40 + (5 * x + 3 * y + 11 * number + x * y // 6) % 170


def planes_in(path, track=0):
    with av.open(f"file:{path}") as container:
        return [planes_of(frame) for frame in container.decode(container.streams.video[track])]


def assert_same_samples(path, wanted):
    for found, planes in zip(planes_in(path), wanted, strict=True):
        for index, plane in enumerate(planes):
            np.testing.assert_array_equal(found[index], plane, strict=True)


def layers(*words, workers=1):
    return run(["layers", *map(str, words), "--quiet", "--workers", str(workers)])


def layers_json(capsys, *words, **flags):
    capsys.readouterr()
    assert layers(*words, "--json", **flags) == 0
    return json.loads(capsys.readouterr().out)


def remux(source, path, *, tracks=(0, 1), keep=lambda packet: True, **tags):
    """A copy with other tags on the residual track, or without some tracks or packets."""
    with av.open(str(source)) as old, av.open(str(path), "w") as new:
        copies = {index: new.add_stream_from_template(old.streams[index], opaque=True) for index in tracks}
        if 1 in copies:
            copies[1].metadata.update(old.streams[1].metadata | {f"VIDSHEAR_{k}": v for k, v in tags.items()})
        for packet in old.demux():
            if packet.size and packet.stream.index in copies and keep(packet):
                packet.stream = copies[packet.stream.index]
                new.mux(packet)
    return path
