"""`vidshear layers`: encodes, decodes and measures two-layer scalable video."""

import json
import os
from typing import Any

import click

from vidshear.cli.flags import options
from vidshear.cli.flags.layers import QUANTISER, coding_options, run_options
from vidshear.cli.layers_sweep import sweep
from vidshear.cli.messages import Status, complain, count, say
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.reporting import Reporter, method_of
from vidshear.errors import SettingsError
from vidshear.lab.layers import choices
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import format_size


@click.group(no_args_is_help=True)
def command() -> None:
    """Code a video as a small base layer, plus the residual of the base's enlargement."""


@command.command(cls=options.Command, no_args_is_help=True)
@click.argument("master")
@click.argument("output", metavar="OUTPUT.mkv")
@options.preset_option
@coding_options
@click.option(
    "--qp", type=QUANTISER, metavar="N", help=f"The enhancement layer's quantiser.  [default: {choices.QP}]"
)
@click.option(
    "--base-qp",
    type=QUANTISER,
    metavar="N",
    help=f"The base's.  [default: {-choices.BASE_OFFSET} below --qp]",
)
@click.option("--lossless", is_flag=True, help="Code the enhancement layer without loss.")
@run_options
def encode(
    master: str,
    output: str,
    preset: str,
    source: str,
    neighbours: int | None,
    qp: int | None,
    base_qp: int | None,
    lossless: bool,
    quiet: bool,
    as_json: bool,
    **flags: Any,
) -> Status:
    """Write both layers into one file. Any player plays the base."""
    from vidshear.lab.layers.encode import encode_layers
    from vidshear.video.log import as_input_errors

    if lossless and qp:
        raise SettingsError(
            "both --qp and --lossless are given; give one of them, and --base-qp for the base"
        )
    qp = qp or choices.QP
    base_qp = base_qp or max(qp + choices.BASE_OFFSET, choices.LOWEST_QP)
    with ProgressDisplay(quiet) as display, as_input_errors(master):
        reporter = Reporter(display, os.path.basename(output), quiet)
        settings, qp = Settings(preset, source, neighbours=neighbours), None if lossless else qp
        result = encode_layers(master, output, settings, reporter, qp=qp, base_qp=base_qp, **flags)
    record, base, top = result.record, result.base, result.enhancement
    chosen = record.settings.used_source
    if not quiet:
        sizes = [format_size(picture.size) for picture in (record.pyramid.base, record.pyramid.master)]
        method = method_of(preset, chosen, len(record.settings.offsets))
        quality = "lossless" if lossless else f"{top.quality.psnr():.2f} dB"
        say(
            f"{output}: {count(record.frames, 'frame')}, base {sizes[0]} at {base.kbps:.0f} kbit/s, "
            f"enhancement to {sizes[1]} at {top.kbps:.0f} kbit/s, {quality}, {method}"
        )
    if as_json:
        report = {
            "input": master,
            "output": output,
            "frames": record.frames,
            "method": preset,
            "source": chosen,
            "qp": record.qp,
            "base_qp": record.base_qp,
            "base_kbps": base.kbps,
            "enhancement_kbps": top.kbps,
            "prediction_psnr": top.prediction.psnr(),
            "psnr": top.quality.psnr(),
        }
        click.echo(json.dumps(report))
    for text in base.damage:
        complain(f"{text}; the {count(record.frames, 'frame')} that decoded were kept")
    return Status.DAMAGED if base.damage else Status.DONE


@command.command(cls=options.Command, no_args_is_help=True)
@click.argument("layered", metavar="LAYERED.mkv")
@click.argument("output", metavar="RESTORED")
@click.option("--codec", metavar="NAME", help="As in the main command.  [default: fits the output]")
@click.option("--crf", type=float, metavar="N", help="Compress the result.  [default: lossless]")
@run_options
def decode(
    layered: str, output: str, codec: str | None, crf: float | None, quiet: bool, as_json: bool, **flags: Any
) -> Status:
    """Rebuild the full size, as .mkv, .mp4, .mov, .webm or .y4m."""
    from vidshear.lab.layers.decode import decode_layers
    from vidshear.video.codecs import Encoding, codec_for, codec_name
    from vidshear.video.log import as_input_errors

    encoding = Encoding(
        codec, crf, lossless=crf is None and not (codec and codec_for(codec_name(codec)).lossless is None)
    )
    with ProgressDisplay(quiet) as display, as_input_errors(layered):
        reporter = Reporter(display, os.path.basename(output), quiet)
        result = decode_layers(layered, output, encoding, reporter, **flags)
    settings, size = result.record.settings, result.record.pyramid.master.size
    chosen = settings.used_source
    if not quiet:
        method = method_of(settings.preset, chosen)
        say(f"{output}: {count(result.frames, 'frame')} of {format_size(size)}, {method}")
    if as_json:
        report = {"input": layered, "output": output, "frames": result.frames, "method": settings.preset}
        click.echo(json.dumps(report | {"source": chosen, "prediction_matches": result.prediction_matches}))
    if result.damage:
        complain(result.damage)
    return Status.DAMAGED if result.damage else Status.DONE


command.add_command(sweep)
