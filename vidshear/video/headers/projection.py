"""The 3D and 360-degree tags: from FFmpeg's side data, into Matroska's elements and MP4's boxes."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from vidshear.video.headers import ebml
from vidshear.video.headers.boxes import box

_FLAT = (0, 8)  # FFmpeg's 2D and unspecified
# By FFmpeg's kind of packing: Matroska's mode with the left eye first, and with the right.
_STEREO_MODES = {1: (1, 11), 2: (3, 2), 3: (13, 14), 4: (5, 4), 6: (7, 6), 7: (9, 8)}
_MP4_STEREO_MODES = {3: 1, 1: 2}  # by Matroska's
_WHOLE_SPHERE, _CUBE, _PART_OF_A_SPHERE = range(3)
_TYPE, _PRIVATE, _POSE = 0x7671, 0x7672, (0x7673, 0x7674, 0x7675)
_VERSION = bytes(4)


@dataclass(frozen=True)
class Sphere:
    is_cube: bool
    pose: tuple[int, ...]  # yaw, pitch and roll, in 65536ths of a degree
    bounds: tuple[int, ...]  # top, bottom, left and right, as shares of 2**32
    padding: int  # round a cube's faces, in pixels

    def _own_fields(self, ratio: float) -> bytes:
        numbers = (0, round(self.padding * ratio)) if self.is_cube else self.bounds
        return _VERSION + struct.pack(f">{len(numbers)}I", *numbers)

    def box(self, ratio: float) -> bytes:
        pose = box(b"prhd", _VERSION, struct.pack(">3i", *self.pose))
        kind = box(b"cbmp" if self.is_cube else b"equi", self._own_fields(ratio))
        return box(b"sv3d", box(b"svhd", _VERSION, b"vidshear\0"), box(b"proj", pose, kind))

    def element(self, ratio: float) -> bytes:
        angles = zip(_POSE, self.pose, strict=True)
        parts = [ebml.element(_TYPE, 1 + self.is_cube), ebml.element(_PRIVATE, self._own_fields(ratio))]
        parts += [ebml.element(kind, struct.pack(">d", angle / 65536)) for kind, angle in angles if angle]
        return ebml.element(ebml.PROJECTION, b"".join(parts))


def stereo_mode_of(side_data: Mapping[str, bytes], warnings: list[str]) -> int:
    """Matroska's; 0 for none."""
    kind, flags = struct.unpack_from("2i", side_data.get("STEREO3D", bytes(8)))
    if kind not in (*_FLAT, *_STEREO_MODES):
        warnings.append("the 3D tag is dropped, since no container has one for its kind of packing")
    return _STEREO_MODES.get(kind, (0, 0))[flags & 1]


def sphere_of(side_data: Mapping[str, bytes], warnings: list[str]) -> Sphere | None:
    if "SPHERICAL" not in side_data:
        return None
    kind, *pose, left, top, right, bottom, padding = struct.unpack_from("4i5I", side_data["SPHERICAL"])
    if kind not in (_WHOLE_SPHERE, _CUBE, _PART_OF_A_SPHERE):
        warnings.append("the tag of its projection is dropped, since only spheres and cubes can be written")
        return None
    return Sphere(kind == _CUBE, tuple(pose), (top, bottom, left, right), padding)


def stereo_box(mode: int) -> bytes:
    """Empty for a mode that MP4 lacks."""
    return box(b"st3d", _VERSION, bytes([_MP4_STEREO_MODES[mode]])) if mode in _MP4_STEREO_MODES else b""
