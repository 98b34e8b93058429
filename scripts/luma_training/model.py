"""The tuned refinement of LANES tiles as a differentiable model."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.luma_training.operations import AddMapped, BandChange, Links
from vidshear.kernels.lanes import LANES
from vidshear.kernels.tiles.layout import BANDS, TILE
from vidshear.resample.taps import Grid
from vidshear.shearlet.learned import tile_tables, windows
from vidshear.shearlet.learned.weights import ConvLayers, Pass, RefinementWeights
from vidshear.shearlet.learned.windows import KNOTS, TERMS

FINE = 2 * TILE


@dataclass(frozen=True)
class Shape:
    passes: int
    width: int  # of the mixing: a multiple of 8, or 0 for none
    margin: int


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
    """Even and odd terms each sum to a half: flat areas pass whole and leave no image at frequency 2."""
    return torch.cat([0.5 - free.unflatten(-1, (TERMS // 2 - 1, 2)).sum(-2), free], -1)


class Refiner(nn.Module):
    """Every parameter is a stack of matrices, one for each pass."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        passes, width = shape.passes, shape.width

        def matrices(inputs: int, outputs: int) -> nn.Parameter:
            stack = torch.randn(passes, inputs + 1, outputs) / inputs**0.5
            stack[:, -1] *= 0.3
            return nn.Parameter(stack)

        half_band = _tensor([0, -11, 0, 4, 0, -1]) / 64
        rise = ((torch.linspace(0, 2, KNOTS)[1:] - 0.4) / 0.7).clamp(0, 1)
        self.first = nn.Parameter(half_band.repeat(1, 1, 1))
        self.filters = nn.Parameter(half_band.repeat(passes, 2, 1))  # down, up
        self.rings = nn.Parameter(
            torch.sin(torch.pi / 2 * rise**2 * (3 - 2 * rise)).repeat(passes, 2 * BANDS, 1)
        )
        self.levels = nn.Parameter(_tensor([0] * (BANDS + 1) + [0.5 / passes] * BANDS).repeat(passes, 1, 1))
        if width:
            self.entry, self.inner = matrices(2 * BANDS, width), matrices(width, width)
            self.neighbours = nn.Parameter(torch.eye(9)[4] + 0.15 * torch.randn(passes, width, 9))
            self.exit = nn.Parameter(0.05 * torch.randn(passes, width, 2 * BANDS) / width**0.5)

    def _constants(self) -> tuple[Tensor, ...]:
        """Squared thresholds, squared floor, gains and knots. A first knot of zero hides the mean."""
        logarithms, gains = self.levels[:, 0].split([BANDS + 1, BANDS], 1)
        knots = functional.pad(self.rings, (1, 0)).unflatten(1, (2, BANDS))
        return *torch.exp(4 * logarithms).split([BANDS, 1], 1), gains, knots

    def _layers(self) -> tuple[Tensor, ...]:
        """The last bias cancels what the others make of a flat picture, which so stays flat."""
        near = self.entry[:, -1:].clamp(-1, 1) * self.neighbours.sum(2)[:, None]
        at_rest = (near @ self.inner[:, :-1] + self.inner[:, -1:]).clamp(-1, 1) @ self.exit
        return self.entry, self.neighbours, self.inner, torch.cat([self.exit, -at_rest], 1)

    def kept(self, ratio: float) -> slice:
        return slice(int(self.shape.margin * ratio), int((TILE - self.shape.margin) * ratio))

    def forward(self, tiles: Tensor, ratio: float) -> Tensor:
        """The kept part of the enlarged tiles."""
        tile, rim = geometry(ratio), tile_tables.rim(self.shape.margin)
        squares, floors, gains, knots = self._constants()
        band_windows = torch.einsum("psbk,bkn->psbn", knots, tile.knots).flatten(2).flatten(0, 1).unbind()
        responses = tile.responses(_terms(self.filters)).flatten(0, 1).unbind()
        layers = (floors, *self._layers()) if self.shape.width else ()

        known = torch.fft.fft2(tiles - _trend(tiles, torch.arange(TILE)), norm="forward")
        known, zero = torch.view_as_real(known).permute(1, 2, 3, 0).contiguous(), torch.zeros(())
        first = tile.responses(_terms(self.first[0, 0]))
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

        phases, spectrum = tile.phases[self.kept(ratio)], torch.complex(*estimate.unbind(2))
        halfway = (phases @ spectrum.flatten(1)).unflatten(1, (TILE, LANES)).permute(2, 0, 1)
        return 2 * (halfway @ phases[:, :TILE].T).real + _trend(tiles, tile.positions[self.kept(ratio)])

    @torch.no_grad()
    def export(self, ratio: float) -> RefinementWeights:
        squares, floors, gains, knots = (tensor.detach().numpy().copy() for tensor in self._constants())
        terms, passes = _terms(self.filters).numpy(), []
        for i in range(self.shape.passes):
            layers = None
            if self.shape.width:
                entry, neighbours, inner, exit = (stack[i] for stack in self._layers())
                matrices = entry, neighbours.T, inner, exit
                layers = ConvLayers(
                    np.asarray(floors[i, 0] ** 0.5), *(m.detach().numpy().copy() for m in matrices)
                )
            passes.append(
                Pass(knots[i, 0], knots[i, 1], squares[i] ** 0.5, gains[i], terms[i, 0], terms[i, 1], layers)
            )
        return RefinementWeights(ratio, self.shape.margin, _terms(self.first[0, 0]).numpy(), tuple(passes))


def _trend(tiles: Tensor, positions: Tensor) -> Tensor:
    """The plane whose removal makes each tile's opposite edges level, at `positions` on both axes."""
    slope = (positions - (TILE - 1) / 2) / (TILE - 1)
    down, across = (tiles[:, -1] - tiles[:, 0]).mean(1), (tiles[:, :, -1] - tiles[:, :, 0]).mean(1)
    return (
        tiles.mean((1, 2), keepdim=True)
        + down[:, None, None] * slope[:, None]
        + across[:, None, None] * slope
    )
