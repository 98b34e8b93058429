"""Rebuilds the full-size video from a layered file."""

import contextlib
import dataclasses
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from vidshear.errors import InputError, OutputError, SettingsError, naming
from vidshear.jobs.files import PathLike, atomic_output, check_output
from vidshear.jobs.job import Observer
from vidshear.lab.bench.scaling import Planes, cropped
from vidshear.lab.inputs import check_rereadable
from vidshear.lab.layers.record import VERSION_TAG, LayerRecord
from vidshear.lab.layers.residual import add_to_checksum, predicting, restore
from vidshear.lab.methods import Method
from vidshear.lab.own import OwnFunction, is_own
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sizes import format_size
from vidshear.video.codecs import CODECS, Encoding
from vidshear.video.containers import PIPE, Container, container_for
from vidshear.video.input_options import AS_CODED
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.residual import ResidualReader, track_tagged
from vidshear.video.writing.format import OutputFormat, choose_format
from vidshear.video.writing.writer import VideoWriter
from vidshear.workers.limits import usable_cpus
from vidshear.workers.pool import FRAME_MODULES, open_executor
from vidshear.workers.ring import Ring


@dataclass
class Decoded:
    record: LayerRecord
    frames: int = 0
    enhanced_frames: int = 0  # the others lack their residual
    checksum: int = 0
    damage: str | None = None

    @property
    def prediction_matches(self) -> bool:
        return self.checksum == self.record.checksum


def decode_layers(
    layered_path: PathLike,
    output_path: PathLike,
    encoding: Encoding,
    observer: Observer,
    *,
    function: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Decoded:
    """Of a damaged file it keeps what decodes, and says in `damage` what was lost."""
    if os.fspath(output_path) == PIPE:
        raise OutputError(
            "standard output: the restored video needs a file; give a name such as restored.y4m"
        )
    check_rereadable(layered_path)
    with contextlib.ExitStack() as stack:
        base = stack.enter_context(VideoReader(layered_path, AS_CODED))
        name = base.info.name
        index, record = _residual_track(base)
        method = predicting(_method_of(record, function, name))
        check_output(output_path, [layered_path], overwrite=overwrite)
        residuals = stack.enter_context(ResidualReader(layered_path, index))
        upscale = Ring(stack.enter_context(open_executor(workers, FRAME_MODULES)), observer.notice)
        partial = stack.enter_context(atomic_output(output_path, [layered_path], overwrite=overwrite))
        with naming(output_path):
            form = _output_format(base.info, record, container_for(output_path), encoding)
            writer = VideoWriter(
                partial,
                form,
                name=os.fspath(output_path),
                cpus=usable_cpus(),
                source=os.fspath(layered_path),
                leave_out=(index,),
            )
        stack.enter_context(writer)
        result = Decoded(record)
        bases = (frame for frame in base.frames() if frame.picture.size == record.scaling.size)
        predictions = record.scaling.enlarge(bases, method, upscale)
        for frame in _restored(predictions, residuals, base.info.step, result):
            writer.write(frame)
            observer.progress(result.frames, record.frames)
        writer.finish()
    for text in (*form.warnings, *writer.warnings):
        observer.warning(f"{name}: {text}")
    is_whole = result.enhanced_frames == result.frames == record.frames
    if base.damage or residuals.damage_log.has_new_faults or not is_whole:
        result.damage = (
            f"{name}: it is damaged or cut; of its {record.frames} frames {result.frames} were kept, "
            f"{result.enhanced_frames} of them with their residual, and some may be wrong; use a whole copy"
        )
    elif not result.prediction_matches:
        remedy = (
            f"give the same function, {record.function}"
            if function
            else "decode on the machine that encoded it"
        )
        observer.warning(
            f"{name}: the prediction differs from the encoder's, as it may on another kind of CPU, so the "
            f"result is not exact; {remedy}"
        )
    return result


def _method_of(record: LayerRecord, function: str | None, name: str) -> Method:
    """Only the user names code to run: a file may come from anyone."""
    if record.function and not (function and is_own(function)):
        raise SettingsError(
            f"{name}: it was made with the upsampler {record.function}, which a file cannot load; "
            "give that function as -m MODULE:FUNCTION"
        )
    if function and not record.function:
        raise SettingsError(f"{name}: it was made with the preset {record.method.name}; leave out -m")
    return dataclasses.replace(record.method, own=OwnFunction.given(function) if function else None)


def _residual_track(base: VideoReader) -> tuple[int, LayerRecord]:
    name, found = base.info.name, base.info.picture
    track = track_tagged(base.demuxer, VERSION_TAG)
    if not track:
        raise InputError(f"{name}: it has no residual track; give a file from `vidshear layers encode`")
    record = LayerRecord.from_tags(track[1], name)
    wanted = record.scaling.coded
    is_same = (found.size, found.depth) == (wanted.size, wanted.depth)
    is_same &= wanted.subsampling in (None, found.subsampling)
    if track[0] == base.demuxer.video.index or not is_same:
        raise InputError(
            f"{name}: its first video track is not the {format_size(wanted.size)} base that the residual "
            "belongs to; use the file as it was encoded"
        )
    return track[0], record


def _output_format(
    base: VideoInfo, record: LayerRecord, container: Container, encoding: Encoding
) -> OutputFormat:
    if container.is_numbered or container.playlist:
        raise SettingsError("a layered stream is decoded to one file; name a .mkv, .y4m or .yuv")
    master, small, colour = record.scaling.master, record.scaling.coded, record.colour
    if any(side % step for side, step in zip(master.size, master.subsampling or (1, 1), strict=True)):
        encoding = _for_odd_sizes(encoding, container, master)
    tagged = (
        colour.as_players_assume(small.size) if container.marks_colour or container.is_pictures else colour
    )
    info = dataclasses.replace(base, picture=small, coded_size=small.size, colour=tagged, rate=record.rate)
    form = choose_format(info, container, encoding, master.size)
    # The size is the master's again, so its tags mean what they did, even where they are missing.
    tags = {name: getattr(colour, name) for name in ("matrix", "primaries", "transfer")}
    warnings = form.warnings
    if base.sample_aspect != 1 and container.is_pictures:
        warnings += (
            f"the shape of the pixels is dropped, since .{container.suffix} cannot mark it; .mkv can",
        )
    return dataclasses.replace(
        form,
        colour=dataclasses.replace(form.colour, **tags),
        picture_colour=colour,
        sample_aspect=base.sample_aspect,
        warnings=warnings,
    )


def _for_odd_sizes(encoding: Encoding, container: Container, master: PictureFormat) -> Encoding:
    names = encoding.candidates(container)
    names += [] if encoding.codec else container.codecs
    able = [name for name in ("ffv1", *CODECS) if name in names and CODECS[name].takes_odd_sizes]
    able = [name for name in able if encoding.crf is None or CODECS[name].crfs]
    if not able:
        raise SettingsError(
            f"{names[0]} cannot hold the odd size {format_size(master.size)}; choose ffv1 or vp9 in .mkv"
        )
    return dataclasses.replace(encoding, codec=able[0])


def _restored(
    predictions: Iterable[Frame], track: ResidualReader, step: int, result: Decoded
) -> Iterator[Frame]:
    """Frames are paired by time, so that one lost from either track does not shift the rest."""
    residuals = track.frames(step)
    residual = next(residuals, None)
    for prediction in predictions:
        result.frames += 1
        result.checksum = add_to_checksum(result.checksum, prediction.planes)
        while residual and residual[0] < prediction.pts:
            residual = next(residuals, None)
        if residual and residual[0] == prediction.pts and _covers(residual[2], prediction):
            result.enhanced_frames += 1
            yield restore(prediction, residual[2], residual[1])
        else:
            yield prediction


def _covers(residual: Planes, prediction: Frame) -> bool:
    shapes = [plane.shape for plane in cropped(residual, prediction.picture)]
    return shapes == [plane.shape for plane in prediction.planes]
