"""Codes grey clips in memory, as (frames, height, width), for tests."""

import io

import av
import numpy as np

from vidshear.lab.repeatable import repeatable


def encoded_file(frames: np.ndarray, encoder: str, options: dict[str, str]) -> bytes:
    height, width = frames.shape[1:]
    stored = io.BytesIO()
    with av.open(stored, "w", format="matroska") as container:
        options = repeatable(encoder, {**options, "threads": "1"})
        stream = container.add_stream(encoder, 25, options, width=width, height=height)
        assert isinstance(stream, av.VideoStream)
        for luma in frames:
            planes = np.vstack([luma, np.full((height // 2, width), 128, np.uint8)])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        container.mux(stream.encode())
    return stored.getvalue()


def decoded_luma(file: bytes) -> np.ndarray:
    with av.open(io.BytesIO(file), "r") as container:
        return np.array([frame.to_ndarray()[: frame.height] for frame in container.decode(video=0)])


def encoded(frames: np.ndarray, encoder: str, options: dict[str, str]) -> np.ndarray:
    return decoded_luma(encoded_file(frames, encoder, options))
