"""Describes grain to an AV1 encoder. The player then makes it, so it costs no bits."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from vidshear.restore.grain import STRENGTHS

_SHIFT = 9
# The grain's strength in 8-bit code values at a scale of 1. Its template has a deviation of 32, and the
# filter below adds to it.
_PER_SCALE = 32 * 1.12 / 2**_SHIFT
_FILTER = (0, 40, 0, 40)  # in 128ths, of the three samples above and the one to the left


@contextlib.contextmanager
def table_parameter(key: str, strength: float, is_full_range: bool) -> Iterator[str]:
    """The entry for the encoder's own list. Its file is needed only while the encoder opens."""
    black, white = (0, 255) if is_full_range else (16, 235)
    points = [
        (round(black + level * (white - black)), round(share * strength / _PER_SCALE))
        for level, share in STRENGTHS
    ]
    lines = [
        "filmgrn1",
        f"E 0 {2**63 - 1} 1 7391 1",
        f"\tp 1 7 0 {_SHIFT} 0 1 128 192 256 128 192 256",
        f"\tsY {len(points)} " + " ".join(f"{level} {scale}" for level, scale in points),
        "\tsCb 0",
        "\tsCr 0",
        "\tcY " + " ".join(map(str, _FILTER)),
        "\tcCb 0 0 0 0 0",
        "\tcCr 0 0 0 0 0",
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "grain.tbl")).write_text("\n".join(lines) + "\n", "ascii")
        # FFmpeg splits the list at these, and a Windows path has them.
        yield f"{key}=" + "".join(f"\\{letter}" if letter in "\\:='" else letter for letter in str(path))
