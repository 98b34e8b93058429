"""The flags that `evaluate`, `hull` and the commands of `layers` share."""

from collections.abc import Sequence

import click

from vidshear.cli.flags import options
from vidshear.cli.flags.report_files import csv_option
from vidshear.lab import choices
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.settings import SOURCES

METHOD_FLAGS = "-m", "--method", "--preset"
EXPERIMENT_BRIEF = {
    "-m": "Presets, or your own as MODULE:FUNCTION.",
    "--codec": "h264, hevc, av1, vp9, or any of FFmpeg's encoders.",
    "--qp": "Four or more quantisers.",
    "--metric": "psnr, psnr_yuv, ssim, vmaf or vmaf_neg.",
    "--frames": "Use the first N frames of a video; 0 for all.",
    "--csv": "Write the rows as CSV.",
    "--plot": "Draw the curves as PNG, SVG or PDF.",
}


def list_option(*flags: str, metavar: str, text: str, usual: Sequence[object] | str) -> options.Decorator:
    shown = usual if isinstance(usual, str) else ",".join(map(str, usual))
    return click.option(*flags, multiple=True, metavar=f"{metavar},...", help=f"{text}  [default: {shown}]")


def method_options(usual: Sequence[str] | str, anchor: str) -> options.Decorator:
    text = f"all, any of {', '.join(PRESETS)}, or your own as MODULE:FUNCTION."
    return options.combine(
        list_option(*METHOD_FLAGS, "method", metavar="NAME", text=text, usual=usual),
        click.option(
            "--baseline", metavar="NAME", help=f"The method to measure against.  [default: {anchor}]"
        ),
    )


def downscale_option(default: str | None = "lanczos", shown: str = "lanczos") -> options.Decorator:
    return click.option(
        "--downscale",
        "--reduction",
        "downscale",
        default=default,
        metavar="NAME",
        help=f"lanczos, bicubic, paper, a filter's taps up to its centre, or MODULE:FUNCTION.  "
        f"[default: {shown}]",
    )


def metric_option(usual: str, remark: str = "") -> options.Decorator:
    text = f"Any of {', '.join(choices.METRICS)}.{remark}"
    return list_option("--metric", metavar="NAME", text=text, usual=usual)


def frames_option(usual: object) -> options.Decorator:
    text = f"Use the first N frames of a video; 0 for all.  [default: {usual}]"
    return click.option("--frames", type=click.IntRange(0), metavar="N", help=text)


def source_options(auto: str) -> options.Decorator:
    text = f"For the trained presets; auto {auto}."
    return options.combine(
        options.choice_option("--source", SOURCES, "auto", text, metavar="CLASS"), options.neighbours_option
    )


layer_options = options.combine(
    click.option(
        "--scale", "--ratio", "scale", default="2", show_default=True, metavar="1.5|2",
        help="The master's size over the base's.",
    ),
    source_options("tries each class against the master"),
)  # fmt: skip
coding_options = options.combine(
    downscale_option(),
    options.raw_option,
    click.option(
        "--codec",
        metavar="NAME",
        help="h264, hevc, av1, vp9, or any of FFmpeg's encoders.  [default: h264; hevc at 12 bits]",
    ),
    options.encoder_option,
)
run_options = options.combine(
    options.workers_option, options.overwrite_option, options.quiet_option, options.json_option
)


def experiment_options(qps: Sequence[int], frames: object) -> options.Decorator:
    usual = "; for av1 and vp9 ".join(
        ",".join(map(str, each)) for each in (qps, choices.WIDE_QPS[: len(qps)])
    )
    return options.combine(
        list_option("--qp", metavar="N", text="Four or more quantisers.", usual=usual),
        metric_option("psnr", " The first is drawn."),
        frames_option(frames),
        click.option("--height", type=int, metavar="N", help="First shrink taller masters to this height."),
        coding_options,
        click.option(
            "--encoder",
            metavar="COMMAND",
            help='An outside encoder: "x264 --qp {qp} --input-res {width}x{height} -o {stream}.264 {input}".',
        ),
        click.option("--decoder", metavar="COMMAND", help='Its decoder: "ffmpeg -i {stream} {output}".'),
        click.option("--keep", metavar="FOLDER", help="Keep the streams and results there, and reuse them."),
        csv_option,
        click.option("--plot", metavar="FILE", help="Draw the rate-distortion curves as PNG, SVG or PDF."),
        run_options,
    )
