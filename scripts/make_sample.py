"""Makes samples/720p.mp4: a slow 1080p pan over photographs, text and lines, downscaled to 720p.

usage: python -m scripts.make_sample [OUTPUT]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
import skimage.data
from PIL import Image, ImageDraw, ImageFont

from vidshear.lab.repeatable import repeatable

MASTER_SIZE, SIZE = (1920, 1080), (1280, 720)
RATE, FRAMES = 25, 50
SAMPLE_RATE = 48_000
PAN = 1.7  # master pixels a frame: not a whole number, so that edges cross the sampling grid

# Public domain or CC0; samples/README.md gives the credits. Each lies at (left, top), at its own size.
PHOTOGRAPHS = {
    "astronaut": (20, 20),
    "coffee": (552, 20),
    "rocket": (1172, 20),
    "camera": (20, 552),
    "chelsea": (552, 440),
    "brick": (1500, 467),
}


def scene() -> Image.Image:
    image = Image.new("RGB", (MASTER_SIZE[0] + 120, MASTER_SIZE[1]), (236, 232, 222))
    for name, corner in PHOTOGRAPHS.items():
        image.paste(Image.fromarray(getattr(skimage.data, name)()).convert("RGB"), corner)

    oversampling, side = 4, 450
    star = Image.new("RGB", (side * oversampling,) * 2, "white")
    centre = side * oversampling / 2
    for angle in np.linspace(0, np.pi, 18, endpoint=False) + 0.05:
        x, y = centre * np.cos(angle), centre * np.sin(angle)
        ImageDraw.Draw(star).line(
            [(centre - x, centre - y), (centre + x, centre + y)], (20, 30, 90), 2 * oversampling
        )
    image.paste(star.reduce(oversampling), (1026, 467))

    top = 760
    pangram = "Sphinx of black quartz, judge my vow"
    lines = {
        64: "vidshear",
        40: pangram[:22],
        26: pangram,
        22: pangram,
        18: f"{pangram}: 0123456789",
        15: pangram,
    }
    for height, words in lines.items():
        ImageDraw.Draw(image).text((556, top), words, (25, 25, 25), ImageFont.load_default(height))
        top += height + 16
    return image


def master_frames() -> Iterator[Image.Image]:
    image = scene()
    for number in range(FRAMES):
        view = (PAN * number, 0, PAN * number + MASTER_SIZE[0], MASTER_SIZE[1])
        yield image.resize(MASTER_SIZE, Image.Resampling.LANCZOS, view)


def chime() -> av.AudioFrame:
    """A note every half second, so that audio out of sync would be noticed."""
    time = np.arange(SAMPLE_RATE * FRAMES // RATE) / SAMPLE_RATE
    pitch = np.array([440, 554.4, 659.3, 880])[(2 * time).astype(int) % 4]
    wave = 0.2 * np.sin(2 * np.pi * pitch * time) * np.exp(-8 * (time % 0.5))
    frame = av.AudioFrame.from_ndarray(np.array([wave, wave], np.float32), "fltp", "stereo")
    frame.sample_rate, frame.pts = SAMPLE_RATE, 0
    return frame


def main(output: Path) -> None:
    with av.open(str(output), "w", container_options={"movflags": "+faststart"}) as container:
        options = repeatable("libx264", {"crf": "12", "threads": "1"})
        video = container.add_stream("libx264", RATE, options, width=SIZE[0], height=SIZE[1])
        audio = container.add_stream("aac", SAMPLE_RATE, layout="stereo")
        codec = video.codec_context
        codec.pix_fmt = "yuv420p"
        codec.colorspace = codec.color_primaries = codec.color_trc = codec.color_range = 1  # BT.709, limited
        for number, picture in enumerate(master_frames()):
            frame = av.VideoFrame.from_image(picture.resize(SIZE, Image.Resampling.LANCZOS))
            frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")
            frame.pts = number
            container.mux(video.encode(frame))
        container.mux(video.encode())
        container.mux(audio.encode(chime()))
        container.mux(audio.encode())


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "samples/720p.mp4"))
