"""Chooses a plan's stages, from the decisions and the sizes."""

import dataclasses
import math
from functools import lru_cache, partial

from vidshear.pipeline import chroma, stretched
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.finishing import finishing_stages
from vidshear.pipeline.luma import fusion, refinement, tempering
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import Branch, Plan
from vidshear.pipeline.stage import PlaneFilter, Stage
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import LANCZOS3, LANCZOS4, Filter, Grid


@lru_cache(maxsize=8)
def make_plan(decisions: Decisions, source: PictureFormat, *sizes: Size) -> Plan:
    """Plans do not pickle: send these arguments to another process.

    Beside other sizes, one that is no enlargement is only resampled.
    """
    is_plain = [len(sizes) > 1 and _fits(size, source.size) for size in sizes]
    each = (decisions.unrefined() if plain else decisions for plain in is_plain)
    return Plan.of(source, *(_branch(its, source, size) for its, size in zip(each, sizes, strict=True)))


def _fits(size: Size, within: Size) -> bool:
    return size[0] <= within[0] and size[1] <= within[1]


def _branch(decisions: Decisions, source: PictureFormat, size: Size) -> Branch:
    picture, stages = whole = _enlarging(decisions, source, size)
    # Frames whose size changes midway may be smaller than the native size.
    native = (
        decisions.native.size
        if decisions.native and _fits(decisions.native.size, source.size)
        else source.size
    )
    if native != source.size:
        descaled = dataclasses.replace(source, size=native)
        small = _enlarging(decisions.at_native_size(), descaled, size)
        stages = stretched.stages_around(decisions, Plan.of(descaled, small), Plan.of(source, whole))
    output = dataclasses.replace(picture, depth=max(decisions.output_depth, source.depth))
    finishing = finishing_stages(decisions, picture, max(size[1] / native[1], 1), output.depth)
    return Branch(output, (*stages, *finishing))


def _enlarging(decisions: Decisions, source: PictureFormat, size: Size) -> Branch:
    output = dataclasses.replace(source, size=size)
    grids = [Grid.between(old, new, decisions.align) for old, new in zip(source.size, size, strict=True)]
    is_refined = decisions.method.is_trained and (size != source.size or decisions.has_flaws)
    ratios = refinement.stage_ratios(source.size, size) if is_refined else ()
    stages: list[Stage] = []

    def resample(planes: str, old: Size, across: Grid, down: Grid, *, kernel: Filter = LANCZOS4) -> None:
        load = partial(Resampler.onto, old, across, down, source.peak, kernel)
        stages.append(Stage.for_each_plane("resample", planes, (across.length, down.length), load))

    if ratios:
        decisions = decisions.at_ratio(ratios[0])
        is_fused = bool(decisions.offsets or decisions.denoise)
        # Fusion knows where in a cell the input's samples lie, so another alignment comes after it.
        inner = dataclasses.replace(decisions, align="center") if is_fused else decisions
        stages.append(refinement.refine(inner, source, ratios[0], into_buffer=is_fused))
        if is_fused:
            stages.append(fusion.fuse(inner, source, ratios[0]))
        stages += [refinement.refine_again(inner, source, ratios[0], ratio) for ratio in ratios[1:]]
        reached = math.prod(ratios)
        if inner != decisions or size != (source.size[0] * reached, source.size[1] * reached):
            origin = refinement.origin_of(inner.align, reached)
            rest = (Grid(g.length, g.step * reached, (g.origin - origin) * reached) for g in grids)
            # The refinement assumes the shorter filter, so that one gives the input's sharpness back.
            resample("luma", stages[-1].size, *rest, kernel=LANCZOS3 if size == source.size else LANCZOS4)
        stages += tempering.tempering_stages(decisions, source, *grids)
    elif size != source.size and (decisions.method.is_baseline or decisions.method.dictionary):
        stages.append(
            Stage.for_each_plane(decisions.preset, "luma", size, partial(_published, decisions, source, size))
        )
    else:
        resample("luma", source.size, *grids)
    if source.subsampling:
        if ratios and decisions.cleans_chroma:
            stages.append(
                chroma.clean(
                    dataclasses.replace(decisions, denoise=decisions.removed_noise), source, ratios[0]
                )
            )
        resample(
            "chroma", source.plane_sizes[1], *map(Grid.subsampled, grids, source.subsampling, source.siting)
        )
    if source.alpha:
        resample("alpha", source.size, *grids)
    return Branch(output, tuple(stages))


def _published(decisions: Decisions, source: PictureFormat, size: Size) -> PlaneFilter:
    from vidshear.pipeline.published.upscaler import published_upscaler  # which loads SciPy

    return published_upscaler(decisions, source, size)
