"""Colour tags and HDR10 metadata, as FFmpeg numbers them."""

import struct
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from vidshear.pipeline.picture import BT709_SHARES, Size
from vidshear.video.codecs import Codec
from vidshear.video.pixels import side_data_of

UNSPECIFIED = 2
RGB, BT709, BT470BG, SMPTE170M, BT2020 = 0, 1, 5, 6, 9
SRGB, PQ, HLG = 13, 16, 18
LIMITED, FULL = 1, 2
# The shares of red and blue in luma, for the matrices of standard definition and for all.
_SD_SHARES = {4: (0.30, 0.11), BT470BG: (0.299, 0.114), SMPTE170M: (0.299, 0.114), 7: (0.212, 0.087)}
LUMA_SHARES = _SD_SHARES | {BT709: BT709_SHARES, BT2020: (0.2627, 0.0593), 10: (0.2627, 0.0593)}
_RESERVED = (0, 3)
_DISPLAY_UNITS = [50000] * 8 + [10000] * 2
# Where the first chroma sample lies, from the first luma sample (0) to the last that it covers (1).
_SITINGS = {
    "left": (0.0, 0.5),
    "center": (0.5, 0.5),
    "topleft": (0.0, 0.0),
    "top": (0.5, 0.0),
    "bottomleft": (0.0, 1.0),
    "bottom": (0.5, 1.0),
}


@dataclass(frozen=True)
class Colour:
    range: int = 0
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    siting: str | None = None

    @classmethod
    def of(cls, frame: av.VideoFrame, siting: str | None) -> "Colour":
        tags = (frame.colorspace, frame.color_primaries, frame.color_trc)
        matrix, primaries, transfer = (UNSPECIFIED if tag in _RESERVED else int(tag) for tag in tags)
        extent = FULL if frame.format.name.startswith("yuvj") else int(frame.color_range)
        return cls(extent, matrix, primaries, transfer, siting if siting in _SITINGS else None)

    def after_rgb(self) -> "Colour":
        """The tags of RGB once it is turned into YUV. Untagged RGB is sRGB."""
        return Colour(
            LIMITED,
            BT2020 if self.primaries == BT2020 else BT709,
            BT709 if self.primaries == UNSPECIFIED else self.primaries,
            SRGB if self.transfer == UNSPECIFIED else self.transfer,
        )

    def as_rgb(self) -> "Colour":
        return replace(self, range=FULL, matrix=RGB, siting=None)

    def as_players_assume(self, size: Size) -> "Colour":
        """Untagged standard definition is shown as BT.601."""
        if self.matrix != UNSPECIFIED or self.primaries == BT2020 or not is_standard_definition(size):
            return self
        system = BT470BG if size[1] in (288, 576) else SMPTE170M
        return replace(
            self,
            matrix=system,
            primaries=system if self.primaries == UNSPECIFIED else self.primaries,
            transfer=SMPTE170M if self.transfer == UNSPECIFIED else self.transfer,
        )

    def as_high_definition(self) -> "Colour":
        """What players take for the tags that a large picture lacks."""
        if self.matrix != UNSPECIFIED:
            return self
        primaries, transfer = (
            BT709 if tag == UNSPECIFIED else tag for tag in (self.primaries, self.transfer)
        )
        return replace(
            self, matrix=BT2020 if primaries == BT2020 else BT709, primaries=primaries, transfer=transfer
        )

    def sd_shares(self, size: Size) -> tuple[float, float] | None:
        """As in `PictureFormat`."""
        return _SD_SHARES.get(self.as_players_assume(size).matrix)

    def siting_offsets(self, subsampling: tuple[int, int] | None) -> tuple[float, float]:
        """In luma samples. Untagged chroma counts as sited left, as in the MPEG codecs."""
        across, down = _SITINGS[self.siting or "left"]
        steps = subsampling or (1, 1)
        return across * (steps[0] - 1), down * (steps[1] - 1)

    @property
    def transfer_name(self) -> str:
        return {PQ: "pq", HLG: "hlg"}.get(self.transfer, "sdr")

    def tag(self, target: av.VideoFrame | av.VideoCodecContext) -> None:
        target.color_range, target.colorspace = self.range, self.matrix
        target.color_primaries, target.color_trc = self.primaries, self.transfer


def is_standard_definition(size: Size) -> bool:
    return size[0] < 1280 and size[1] <= 576


@dataclass(frozen=True)
class Hdr10:
    # x and y of green, blue, red and white, then the highest and lowest luminance in cd/m².
    display: tuple[Fraction, ...] | None
    # MaxCLL and MaxFALL.
    light: tuple[int, ...] | None

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Hdr10 | None":
        display = light = None
        side_data = side_data_of(frame)
        if (data := side_data.get("MASTERING_DISPLAY_METADATA")) is not None:
            numbers = struct.unpack_from("20i", bytes(data))
            values = [Fraction(n, d or 1) for n, d in zip(numbers[::2], numbers[1::2], strict=True)]
            display = (*values[2:6], *values[:2], *values[6:8], values[9], values[8])
        if (data := side_data.get("CONTENT_LIGHT_LEVEL")) is not None:
            light = struct.unpack_from("2I", bytes(data))
        return cls(display, light) if display or light else None

    def boxes(self) -> bytes:
        """The same facts for an MP4's sample entry, where Apple's players and YouTube look for them."""
        boxes = {}
        if self.display:
            counts = (round(value * unit) for value, unit in zip(self.display, _DISPLAY_UNITS, strict=True))
            limited = map(min, counts, [0xFFFF] * 8 + [0xFFFFFFFF] * 2)
            boxes[b"mdcv"] = struct.pack(">8H2I", *(max(0, count) for count in limited))
        if self.light:
            boxes[b"clli"] = struct.pack(">2H", *(min(level, 0xFFFF) for level in self.light))
        return b"".join(struct.pack(">I4s", 8 + len(body), kind) + body for kind, body in boxes.items())

    def parameters(self, codec: Codec) -> list[str]:
        """The entries for that encoder's own list of parameters."""
        if not codec.hdr10_keys:
            return []
        display_key, light_key = codec.hdr10_keys
        entries = []
        if self.display:
            texts = [
                f"{float(value):.6f}" if codec.hdr10_in_decimals else str(round(value * unit))
                for value, unit in zip(self.display, _DISPLAY_UNITS, strict=True)
            ]
            entries.append("{}=G({},{})B({},{})R({},{})WP({},{})L({},{})".format(display_key, *texts))
        if self.light:
            entries.append(f"{light_key}={self.light[0]},{self.light[1]}")
        return entries
