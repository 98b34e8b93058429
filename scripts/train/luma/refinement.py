"""The learned refinement as a trainable model, on LANES tiles at a time."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from scripts.train.luma.conditions import Family, drawn, turned
from scripts.train.luma.refinement_examples import Example
from scripts.train.luma.refinement_operations import AddMapped, BandChange, Links
from vidshear.kernels.lanes import LANES
from vidshear.kernels.tiles.layout import BANDS, TILE
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.luma.conditioning import unit_of
from vidshear.resample.taps import Grid
from vidshear.shearlet.learned import tile_tables, windows
from vidshear.shearlet.learned.windows import KNOTS, TERMS

SCORE = "gain"
FINE = 2 * TILE
_LEAST_ERROR, _ROUNDING_ERROR = 0.1, 1 / 12  # the first keeps nearly perfect pairs from dominating
_CANDIDATES = 192  # examples, of which those most like the first share its tiles' group


def _tensor(array: object) -> Tensor:
    return torch.tensor(np.asarray(array), dtype=torch.float32)


def _links(
    down: np.ndarray,
    across: np.ndarray,
    other: np.ndarray,
    imaginary: int,
    which: np.ndarray,
    factor: float,
    into: bool,
) -> Links:
    """Between fine bins and places in another buffer. The estimate is [down][across], a half plane."""
    mirrored = _mirrored(down, across)
    fine = 2 * (np.where(mirrored, -down, down) % FINE * TILE + np.abs(across))
    rows = np.stack(
        [np.stack([fine, other, which], -1), np.stack([fine + 1, other + imaginary, which], -1)], 1
    )
    factors = factor * np.stack([np.ones(len(fine)), np.where(mirrored, -1, 1)], 1)
    rows = rows.reshape(-1, 3)[:, [0, 1, 2] if into else [1, 0, 2]]
    return Links(np.ascontiguousarray(rows, np.int32), factors.astype(np.float32).ravel())


def _mirrored(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    return (across < 0) | ((across == 0) & (down < 0))


class Geometry:
    """The fixed links and matrices of a tile at one ratio."""

    def __init__(self, ratio: float) -> None:
        bands = windows.bands((TILE, TILE), ratio)
        used = np.array([band.wedge > 0 for band in bands])
        band, row, column = np.nonzero(used)
        down, across = (
            np.array([b.rows for b in bands])[band, row],
            np.array([b.columns for b in bands])[band, column],
        )
        wiring = down, across, (row * TILE + column) * 2 * BANDS + band, BANDS, np.flatnonzero(used)
        self.analysis, self.synthesis = _links(*wiring, 1, into=False), _links(*wiring, TILE**-2, into=True)
        self.knots = _tensor([[band.window(knot).ravel() for knot in np.eye(KNOTS)] for band in bands])

        bins = windows.fine_bins(TILE)
        down, across = (
            a.ravel()
            for a in np.meshgrid(*[bins[windows.representable(bins, TILE, ratio)]] * 2, indexing="ij")
        )
        known, response = 2 * (down % TILE * TILE + across % TILE), np.abs(down) * TILE + np.abs(across)
        self.downscaling = _links(down, across, known, 1, response, -1, into=False)
        stored = ~_mirrored(down, across)
        self.feedback = _links(down[stored], across[stored], known[stored], 1, response[stored], 1, into=True)
        self.cosines = _tensor(windows.cosines(TILE, ratio)[:TILE])

        grid = Grid.between(TILE, round(TILE * ratio))
        self.positions = _tensor(grid.origin + grid.step * np.arange(grid.length))
        self.phases = torch.tensor(
            np.array([windows.output_phase(bins, TILE, at) for at in self.positions.tolist()])
        )

    def responses(self, terms: Tensor) -> Tensor:
        along = terms @ self.cosines.T
        return (along[..., None] * along[..., None, :]).flatten(-2)


geometry = cache(Geometry)


def _terms(free: Tensor) -> Tensor:
    return torch.cat([0.5 - free.unflatten(-1, (TERMS // 2 - 1, 2)).sum(-2), free], -1)


def _initial(passes: int, width: int) -> dict[str, Tensor]:
    """`RefinementWeights.of` says what each is. The width is a multiple of 8, or 0 for no convolutions."""

    def matrices(inputs: int, outputs: int) -> Tensor:
        stack = torch.randn(passes, inputs + 1, outputs) / inputs**0.5
        stack[:, -1] *= 0.3
        return stack

    half_band = _tensor([0, -11, 0, 4, 0, -1]) / 64
    rise = ((torch.linspace(0, 2, KNOTS)[1:] - 0.4) / 0.7).clamp(0, 1)
    found = {
        "first": half_band.repeat(1, 1),
        "filters": half_band.repeat(passes, 2, 1),
        "rings": torch.sin(torch.pi / 2 * rise**2 * (3 - 2 * rise)).repeat(passes, 2 * BANDS, 1),
        "levels": _tensor([0.3] * (BANDS + 1) + [0.5 / passes] * BANDS).repeat(passes, 1, 1),
    }
    if width:
        found["entry"], found["inner"] = matrices(2 * BANDS, width), matrices(width, width)
        found["neighbours"] = torch.eye(9)[4] + 0.15 * torch.randn(passes, width, 9)
        found["exit"] = 0.05 * torch.randn(passes, width, 2 * BANDS) / width**0.5
    return found


def _layers(w: dict[str, Tensor]) -> tuple[Tensor, ...]:
    near = w["entry"][:, -1:].clamp(-1, 1) * w["neighbours"].sum(2)[:, None]
    at_rest = (near @ w["inner"][:, :-1] + w["inner"][:, -1:]).clamp(-1, 1) @ w["exit"]
    return w["entry"], w["neighbours"], w["inner"], torch.cat([w["exit"], -at_rest], 1)


class Model(Family):
    def __init__(self, terms: list[str], ratio: float, passes: int, width: int, margin: int) -> None:
        super().__init__(terms, _initial(passes, width))
        self.ratio, self.margin = ratio, margin
        self.kept = slice(int(margin * ratio), int((TILE - margin) * ratio))

    def export(self, **constants: Any) -> str:
        return super().export(tile=[self.ratio, self.margin])

    @torch.no_grad()
    def repeat_passes(self, numbers: Sequence[int]) -> None:
        """Each of these passes gets a copy after it, which at first changes no coefficient."""
        self.only, order = None, sorted([*range(self.shapes["levels"][0]), *numbers])
        stacks = {
            name: stack if name == "first" else stack[:, order] for name, stack in self.stacks().items()
        }
        copies = np.flatnonzero(np.diff(order) == 0) + 1
        stacks["levels"][:, copies, :, -BANDS:] = 0
        if "exit" in stacks:
            stacks["exit"][:, copies] = 0
        self.hold(stacks)

    def forward(self, tiles: Tensor, decisions: Decisions) -> Tensor:
        """The kept part of the enlarged tiles."""
        tile, rim, factors = geometry(self.ratio), tile_tables.rim(self.margin), self.factors(decisions)
        w = {
            name: (factors @ stack.flatten(1)).view(stack.shape[1:]) for name, stack in self.stacks().items()
        }
        logarithms, gains = w["levels"][:, 0].split([BANDS + 1, BANDS], 1)
        squares, floors = (torch.exp(4 * logarithms) * unit_of(decisions) ** 2).split([BANDS, 1], 1)
        knots = functional.pad(w["rings"], (1, 0)).unflatten(1, (2, BANDS))
        band_windows = torch.einsum("psbk,bkn->psbn", knots, tile.knots).flatten(2).flatten(0, 1).unbind()
        responses = tile.responses(_terms(w["filters"])).flatten(0, 1).unbind()
        layers = (floors, *_layers(w)) if "entry" in w else ()

        known = torch.fft.fft2(tiles - _trend(tiles, torch.arange(TILE)), norm="forward")
        known, zero = torch.view_as_real(known).permute(1, 2, 3, 0).contiguous(), torch.zeros(())
        first = tile.responses(_terms(w["first"][0]))
        estimate = AddMapped.apply(zero.expand(FINE, TILE, 2, LANES), known, first, tile.feedback)
        for number, constants in enumerate(zip(squares, gains, *layers, strict=True)):
            (analysis, synthesis), (down, up) = (
                stack[2 * number : 2 * number + 2] for stack in (band_windows, responses)
            )
            spectra = AddMapped.apply(
                zero.expand(TILE, TILE, 2 * BANDS, LANES), estimate, analysis, tile.analysis
            )
            estimate = AddMapped.apply(
                estimate, BandChange.apply(spectra, rim, *constants), synthesis, tile.synthesis
            )
            estimate = AddMapped.apply(
                estimate, AddMapped.apply(known, estimate, down, tile.downscaling), up, tile.feedback
            )

        phases, spectrum = tile.phases[self.kept], torch.complex(*estimate.unbind(2))
        halfway = (phases @ spectrum.flatten(1)).unflatten(1, (TILE, LANES)).permute(2, 0, 1)
        return 2 * (halfway @ phases[:, :TILE].T).real + _trend(tiles, tile.positions[self.kept])

    def errors(self, inputs: np.ndarray, wanted: np.ndarray, decisions: Decisions) -> Tensor:
        """The mean squared error on the kept part of each tile."""
        truth = torch.from_numpy(wanted[:, self.kept, self.kept].astype(np.float32))
        groups = torch.from_numpy(inputs.astype(np.float32)).split(LANES)
        return (torch.cat([self(tiles, decisions) for tiles in groups]) - truth).square().mean((1, 2))


def _trend(tiles: Tensor, positions: Tensor) -> Tensor:
    """The plane whose removal makes each tile's opposite edges level, at `positions` on both axes."""
    slope = (positions - (TILE - 1) / 2) / (TILE - 1)
    down, across = (tiles[:, -1] - tiles[:, 0]).mean(1), (tiles[:, :, -1] - tiles[:, :, 0]).mean(1)
    return (
        tiles.mean((1, 2), keepdim=True)
        + down[:, None, None] * slope[:, None]
        + across[:, None, None] * slope
    )


@cache
def _place(decisions: Decisions) -> np.ndarray:
    """Inputs whose places are less than about 1 apart can be taken for each other."""
    (error, smoothing), noise = decisions.coding, np.log2(1 + decisions.denoise / 2)
    return np.array(
        [error / 1.5, 9 * smoothing, 9 * (decisions.source == "soft"), noise / 0.2, decisions.sharpen / 0.06]
    )


def loss(
    model: Model, examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    """Each tile's error over Lanczos's, so that smooth footage counts as much as detailed footage."""
    losses, model.only = [], recipe.get("only")
    for _ in range(recipe["batch"]):  # the kernels run each group of tiles with one set of weights
        first = drawn(examples, recipe, random)
        others = [first, *(examples[index] for index in random.integers(len(examples), size=_CANDIDATES))]
        places = np.array([_place(each.decisions) for each in others])
        likeness, rows = np.exp(-np.square(places - places[0]).sum(1) / 2), []
        for index in random.choice(len(others), 16, p=likeness / likeness.sum()):
            example, turn = others[index], int(random.integers(8))
            scales = example.errors + example.errors.mean() + _LEAST_ERROR
            interest = ((0.15 + example.errors / scales) * scales ** recipe["focus"]).cumsum()
            k = interest.searchsorted(random.random() * interest[-1])
            rows.append(
                (
                    turned(example.inputs[k], turn),
                    turned(example.wanted[k], turn),
                    example.errors[k],
                    scales[k],
                )
            )
        inputs, wanted, before, scales = map(np.array, zip(*rows, strict=True))
        errors = model.errors(inputs, wanted, first.decisions)
        harm = (errors - torch.from_numpy(before)).relu()
        losses.append(((errors + recipe["harm_weight"] * harm) / torch.from_numpy(scales)).mean())
    return 2 * torch.stack(losses).mean()


@torch.no_grad()
def scores(model: Model, examples: Sequence[Example], recipe: dict[str, Any]) -> list[float]:
    """Of each example, in dB over Lanczos."""
    after = [model.errors(each.inputs, each.wanted, each.decisions).mean().item() for each in examples]
    before = [each.errors.mean() for each in examples]
    return list(10 * np.log10(np.add(before, _ROUNDING_ERROR) / np.add(after, _ROUNDING_ERROR)))
