"""The arithmetic between the two layers. Stored files depend on all of it."""

import dataclasses
import zlib

import numpy as np

from vidshear.lab.bench.scaling import Planes, cropped, padded
from vidshear.lab.methods import Method
from vidshear.pipeline.picture import PictureFormat
from vidshear.video.pixels import Frame


def predicting(method: Method) -> Method:
    """The format enlarges chroma linearly, and knows no held drawings."""
    return dataclasses.replace(method, fixed={**method.fixed, "cleans_chroma": False, "longest_hold": 0})


def residual_of(master: Planes, prediction: Planes, track: PictureFormat) -> list[np.ndarray]:
    """The difference about mid-grey. It saturates unless the track is deeper than the master."""
    differences = (
        np.subtract(wanted, predicted, dtype=np.int16) + (1 << track.depth - 1)
        for wanted, predicted in zip(master, prediction, strict=True)
    )
    return padded([plane.clip(0, track.peak).astype(track.dtype) for plane in differences], track)


def restore(prediction: Frame, residual: Planes, residual_depth: int) -> Frame:
    picture = prediction.picture
    sums = (
        np.add(predicted, difference, dtype=np.int16) - (1 << residual_depth - 1)
        for predicted, difference in zip(prediction.planes, cropped(residual, picture), strict=True)
    )
    planes = [plane.clip(0, picture.peak).astype(picture.dtype) for plane in sums]
    return dataclasses.replace(prediction, planes=planes)


def add_to_checksum(checksum: int, planes: Planes) -> int:
    """CRC-32 of the samples, plane by plane and row by row, little-endian."""
    for plane in planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane, plane.dtype.newbyteorder("<")).data, checksum)
    return checksum
