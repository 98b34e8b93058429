"""A sheet of enlarged crops: a row for each region, a column for each method."""

import itertools

import numpy as np

from vidshear.lab.compare.comparison import CROP_SIZE, Comparison, Shot
from vidshear.lab.compare.estimate import rough_time
from vidshear.lab.compare.screen import Region
from vidshear.stills.drawing import Drawing
from vidshear.video.times import format_time

ZOOM = 3
_FEWEST_ROWS = 4
_GAP, _TEXT, _LINE = 8, 15, 24
_CELL = ZOOM * CROP_SIZE[0], ZOOM * CROP_SIZE[1]
_HEAD = _GAP + 2 * _LINE
_PAPER, _INK, _FAINT, _MARK = "#1b1c1f", "#f0f0f0", "#a8abb2", "#ffcf40"


def render_sheet(comparison: Comparison) -> bytes:
    """As PNG."""
    rows = _rows(comparison.shots)
    width = _GAP + (len(comparison.methods) + 1) * (_CELL[0] + _GAP)
    pitch = _CELL[1] + _LINE + _GAP
    sheet = Drawing((width, _HEAD + sum(len(regions) for _, regions in rows) * pitch), _PAPER)
    sheet.write(comparison.title, (_GAP, _GAP, width - 2 * _GAP, _TEXT + 3), _INK)
    sheet.write(comparison.summary, (_GAP, _GAP + _LINE, width - 2 * _GAP, _TEXT - 1), _FAINT)
    top = _HEAD
    for shot, regions in rows:
        tops = range(top + _LINE, top + len(regions) * pitch, pitch)
        top += len(regions) * pitch
        for column, (method, view) in enumerate(zip(comparison.methods, shot.views, strict=True), 1):
            pixels, left = view.pixels(), _GAP + column * (_CELL[0] + _GAP)
            facts = [method.name]
            facts += [f"about {rough_time(method.file_seconds)}"] if method.file_seconds else []
            facts += [f"frame {view.psnr:.2f} dB"] if view.psnr else []
            for row_top, region in zip(tops, regions, strict=True):
                x, y, crop_width, crop_height = region.box
                crop = pixels[y : y + crop_height, x : x + crop_width]
                sheet.paste(crop, (left, row_top, ZOOM * crop_width, ZOOM * crop_height))
                sheet.write(", ".join(facts), (left, row_top - _LINE + 4, _CELL[0], _TEXT), _INK)
                if column == 1:
                    label = f"{format_time(shot.seconds, 2)}, at {x},{y}, enlarged {ZOOM}x"
                    sheet.write(label, (_GAP, row_top - _LINE + 4, _CELL[0], _TEXT), _FAINT)
                    _draw_overview(sheet, pixels, comparison.pixel_aspect, region, row_top)
    return sheet.as_png()


def _rows(shots: list[Shot]) -> list[tuple[Shot, list[Region]]]:
    """The frames take turns. A place that has a row already comes last, or a still scene would fill all."""
    rows: list[tuple[Shot, list[Region]]] = [(shot, []) for shot in shots]
    shown: list[Region] = []
    for shot, own in itertools.islice(itertools.cycle(rows), max(_FEWEST_ROWS, len(shots))):
        if unused := [region for region in shot.regions if region not in own]:
            own.append(min(unused, key=lambda region: any(map(region.overlaps, shown))))
            shown.append(own[-1])
    return rows


def _draw_overview(sheet: Drawing, pixels: np.ndarray, aspect: float, region: Region, top: int) -> None:
    height, width = pixels.shape[:2]
    down = min(_CELL[0] / (width * aspect), _CELL[1] / height)
    across = down * aspect
    sheet.paste(pixels, (_GAP, top, max(1, round(width * across)), max(1, round(height * down))), smooth=True)
    x, y, box_width, box_height = region.box
    box = _GAP + round(x * across), top + round(y * down), round(box_width * across), round(box_height * down)
    sheet.outline(box, _MARK)
