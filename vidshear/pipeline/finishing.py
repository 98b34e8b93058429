"""The stages that work at the output's size: the colour matrix, debanding, grain, and the one rounding."""

from functools import partial

import numpy as np

from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import BT709_SHARES, PictureFormat
from vidshear.pipeline.stage import Planes, Run, Stage, Window, store
from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import TENT, Grid
from vidshear.restore.debanding import Debander
from vidshear.restore.grain import add_grain


def finishing_stages(decisions: Decisions, picture: PictureFormat, ratio: float, depth: int) -> list[Stage]:
    """`picture` has the output's size and the source's depth. `ratio` is the enlargement before them."""
    stages, unit = [], 2.0 ** (picture.depth - 8)
    if decisions.to_bt709 and picture.subsampling and picture.sd_shares:
        stages.append(Stage("matrix", "colour", picture.size, partial(_recolouring, picture)))
    if decisions.deband:
        parts = ("luma", "chroma") if picture.subsampling else ("luma",)
        for planes, size in zip(parts, picture.plane_sizes, strict=False):
            load = partial(Debander, size, ratio, unit, 2.0 ** (picture.depth - depth))
            stages.append(Stage.for_each_plane("deband", planes, size, load))
    if decisions.grain:
        black, white = (0, picture.peak) if picture.full_range else (16 * unit, 235 * unit)

        def grain(window: Window, planes: Planes, outputs: Planes) -> None:
            add_grain(planes[0], decisions.grain * unit, black, white, window.time, outputs[0])

        stages.append(Stage("grain", "luma", picture.size, lambda: grain))
    if stages or depth != picture.depth:
        stages.append(Stage("round", "all", picture.size, lambda: partial(_round, picture, depth)))
    return stages


def _from_rgb(shares: tuple[float, float]) -> np.ndarray:
    red, blue = shares
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])


def _recolouring(picture: PictureFormat) -> Run:
    """Grey stays grey, so the new chroma depends on the old alone, and luma gets a part of it."""
    assert picture.subsampling and picture.sd_shares
    mixes = (_from_rgb(BT709_SHARES) @ np.linalg.inv(_from_rgb(picture.sd_shares)))[:, 1:].astype(np.float32)
    mixes[0] *= 1 if picture.full_range else 219 / 224
    axes = zip(picture.size, picture.subsampling, picture.siting, strict=True)
    across, down = (Grid(length, 1 / step, -siting / step) for length, step, siting in axes)
    onto_luma, centre = Resampler.onto(picture.plane_sizes[1], across, down, 0, TENT), (picture.peak + 1) / 2

    def run(_: Window, planes: Planes, outputs: Planes) -> None:
        blue, red = (plane - np.float32(centre) for plane in planes[1:])
        for_luma, *chroma = (from_blue * blue + from_red * red for from_blue, from_red in mixes)
        np.add(planes[0], resampled(onto_luma, for_luma), outputs[0])
        for plane, output in zip(chroma, outputs[1:], strict=True):
            np.add(plane, np.float32(centre), output)

    return run


def _round(picture: PictureFormat, depth: int, _: Window, planes: Planes, outputs: Planes) -> None:
    """Limited range grows by whole bits. Full range and alpha reach the new peak, and chroma its centre."""
    peak = (1 << depth) - 1
    for number, (plane, output) in enumerate(zip(planes, outputs, strict=True)):
        is_chroma = bool(picture.subsampling) and number in (1, 2)
        is_full = picture.full_range or (number > 0 and not is_chroma)
        gain = peak / picture.peak if is_full else 2.0 ** (depth - picture.depth)
        offset = (peak + 1 - gain * (picture.peak + 1)) / 2 if is_chroma else 0
        store([plane * np.float32(gain) + np.float32(offset)], [output], peak)
