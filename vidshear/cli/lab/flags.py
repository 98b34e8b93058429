"""The flags that `evaluate`, `hull` and the commands of `layers` share."""

from collections.abc import Sequence
from typing import Any

import click

from vidshear.cli.flags import Decorator, combine, json_option, of_table, option, quiet_option
from vidshear.lab import choices
from vidshear.options import ENCODING, FLAGS, PICTURE
from vidshear.pipeline.presets import PRESETS

METHOD_FLAGS = "-m", "--method", "--preset"
EXPERIMENT_BRIEF = {
    "-m": "Presets, or your own as MODULE:FUNCTION.",
    "--codec": "h264, hevc, av1, vp9, or any of FFmpeg's encoders.",
    "--qp": "Four or more quantisers.",
    "--metric": "psnr, psnr_mean, psnr_yuv, ssim, vmaf or vmaf_neg.",
    "--frames": "Use the first N frames of a video; 0 for all.",
    "--csv": "Write the rows as CSV.",
    "--plot": "Draw the curves as PNG, SVG or PDF.",
}


def list_option(
    *flags: str, metavar: str, text: str, usual: Sequence[object] | str, **more: Any
) -> Decorator:
    shown = usual if isinstance(usual, str) else ",".join(map(str, usual))
    return option(*flags, multiple=True, metavar=f"{metavar},...", help=f"{text}  [default: {shown}]", **more)


def method_options(usual: Sequence[str] | str, anchor: str) -> Decorator:
    text = f"all, any of {', '.join(PRESETS)}, or your own as MODULE:FUNCTION."
    return combine(
        list_option(*METHOD_FLAGS, "method", metavar="NAME", text=text, usual=usual, examples=PRESETS),
        option(
            "--baseline",
            metavar="NAME",
            examples=PRESETS,
            help=f"The method to measure against.  [default: {anchor}]",
        ),
    )


def downscale_option(default: str | None = "lanczos", shown: str = "lanczos") -> Decorator:
    return option(
        "--downscale",
        "--reduction",
        "downscale",
        default=default,
        examples=("lanczos", "bicubic", "paper"),
        metavar="NAME",
        help=f"lanczos, bicubic, paper, a filter's taps up to its centre, or MODULE:FUNCTION.  "
        f"[default: {shown}]",
    )


def metric_option(usual: str, remark: str = "") -> Decorator:
    text = f"Any of {', '.join(choices.METRICS)}.{remark}"
    return list_option("--metric", metavar="NAME", text=text, usual=usual, examples=choices.METRICS)


def frames_option(usual: object) -> Decorator:
    text = f"Use the first N frames of a video; 0 for all.  [default: {usual}]"
    return option("--frames", type=click.IntRange(0), metavar="N", help=text)


def source_options(auto: str) -> Decorator:
    text = f"For the trained presets; auto {auto}."
    return combine(of_table("source", help=text, default="auto"), of_table("neighbours"))


layer_options = combine(
    option(
        "--scale", group=PICTURE, default="2", show_default=True, metavar="1.5|2",
        help="The master's size over the base's.",
    ),
    source_options("tries each class against the master"),
)  # fmt: skip
coding_options = combine(
    downscale_option(),
    of_table("raw"),
    option(
        "--codec",
        group=ENCODING,
        examples=FLAGS["codec"].examples,
        metavar="NAME",
        help="h264, hevc, av1, vp9, or any of FFmpeg's encoders.  [default: h264; hevc at 12 bits]",
    ),
    of_table("encoder_options"),
)
run_options = combine(of_table("workers", "overwrite"), quiet_option, json_option)
report_options = combine(
    option("--csv", "csv_path", metavar="FILE", help="Write the rows as CSV; - for standard output."),
    option("--each-frame", is_flag=True, help="With --json, also give the scores of each frame."),
    run_options,
)


def experiment_options(qps: Sequence[int], frames: object) -> Decorator:
    usual = "; for av1 and vp9 ".join(
        ",".join(map(str, each)) for each in (qps, choices.WIDE_QPS[: len(qps)])
    )
    return combine(
        list_option("--qp", metavar="N", text="Four or more quantisers.", usual=usual),
        metric_option("psnr", " The first is drawn."),
        frames_option(frames),
        option("--height", type=int, metavar="N", help="First shrink taller masters to this height."),
        coding_options,
        option(
            "--encoder",
            group=ENCODING,
            metavar="COMMAND",
            help='An outside encoder: "x264 --qp {qp} --input-res {width}x{height} -o {stream}.264 {input}".',
        ),
        option(
            "--decoder", group=ENCODING, metavar="COMMAND", help='Its decoder: "ffmpeg -i {stream} {output}".'
        ),
        option("--keep", metavar="FOLDER", help="Keep the streams and results there, and reuse them."),
        option("--plot", metavar="FILE", help="Draw the rate-distortion curves as PNG, SVG or PDF."),
        report_options,
    )
