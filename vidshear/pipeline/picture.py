"""The layout of a planar picture."""

from dataclasses import dataclass

Size = tuple[int, int]  # (width, height)
BT709_SHARES = (0.2126, 0.0722)  # of red and blue in luma


@dataclass(frozen=True)
class PictureFormat:
    """Planes come in the order luma, two chroma planes (if any), alpha (if any).

    Samples are uint8 at a depth of 8, else uint16 with the value in the low bits.
    """

    size: Size
    depth: int = 8
    # Luma samples per chroma sample, across and down: (2, 2) for 4:2:0. None for grey.
    subsampling: tuple[int, int] | None = None
    # Where the first chroma sample lies, in luma samples: (0, 0.5) for 4:2:0 sited left.
    siting: tuple[float, float] = (0.0, 0.0)
    alpha: bool = False
    full_range: bool = False
    transfer: str = "sdr"  # or "pq", "hlg"
    sd_shares: tuple[float, float] | None = None  # of red and blue in luma, if by an older matrix than BT.709

    @property
    def peak(self) -> int:
        return (1 << self.depth) - 1

    @property
    def dtype(self) -> str:
        return "uint8" if self.depth == 8 else "uint16"

    @property
    def plane_sizes(self) -> list[Size]:
        width, height = self.size
        sizes = [self.size]
        if self.subsampling:
            across, down = self.subsampling
            sizes += [(-(-width // across), -(-height // down))] * 2
        return [*sizes, self.size] if self.alpha else sizes


class FloatPicture(PictureFormat):
    """Its planes hold code values that are neither rounded nor clipped, as those made from RGB."""

    @property
    def dtype(self) -> str:
        return "float32"
