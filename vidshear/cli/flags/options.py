"""Groups of flags that several commands share."""

import glob
import os
from collections.abc import Callable
from typing import Any

import click

from vidshear.cli.flags.delivery import DELIVERY_FLAGS
from vidshear.cli.flags.paper import paper_options
from vidshear.cli.flags.strengths import STRENGTH_HELP, one_value, value_list
from vidshear.pipeline.presets import BASELINES, FUSING_PRESETS, PRESETS
from vidshear.pipeline.settings import ALIGNMENTS, CHROMA_MODES, ENGINES, MATRICES, OFFSETS, SOURCES
from vidshear.video.codecs import CODECS
from vidshear.video.input_options import DEINTERLACE_MODES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

CODEC_NAMES = tuple(name for name in CODECS if name not in ("raw", "gif"))


def combine(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice_option(flag: str, choices: tuple[str, ...], default: str, text: str, **more: Any) -> Decorator:
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(flag, type=kind, default=default, show_default=True, help=text, **more)


def _split_pairs(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.partition("=")[:2]):
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE; give one such as preset=slow")
    return dict(pair.split("=", 1) for pair in pairs)


def _expand_wildcards(_context: click.Context, _option: click.Parameter, words: tuple[str, ...]) -> list[str]:
    """Windows' shells leave this to the program. Only * and ? are wild, since titles often hold brackets."""
    names = []
    for word in words:
        names += [word] if os.path.lexists(word) else sorted(glob.glob(word.replace("[", "[[]"))) or [word]
    return names


def files_argument(name: str, metavar: str) -> Decorator:
    return click.argument(name, metavar=metavar, nargs=-1, required=True, callback=_expand_wildcards)


_SIZE_HELP = "1080p, 4k, 1920x1080 or 1920:-1.{}  [default: the next of 720p, 1080p, 2160p and 4320p]"
_scale_option = click.option(
    "--scale", metavar="RATIO", help="Enlarge by this ratio instead: 1.5 or 2x. 1 cleans up at the same size."
)
size_options = combine(click.option("--size", metavar="SIZE", help=_SIZE_HELP.format("")), _scale_option)
_sizes_option = click.option(
    "--size",
    metavar="SIZE,...",
    multiple=True,  # to warn of it
    help=_SIZE_HELP.format(" Several go into out_{size}.mp4 or a playlist."),
)
preset_option = choice_option(
    "--preset",
    tuple(PRESETS),
    "balanced",
    "fast, balanced or best; paper for the published method; fir for no refinement. "
    f"For comparison: {', '.join(BASELINES)}.",
    metavar="NAME",
)
source_option = choice_option(
    "--source",
    SOURCES,
    "auto",
    "How the input was made: clean, soft, or with light, compressed or heavy coding errors.",
    metavar="CLASS",
)


def _usual_neighbours(name: str) -> str:
    counts = dict.fromkeys((PRESETS[name].neighbours, PRESETS[name].more_neighbours))
    return f"{' or '.join(map(str, counts))} for {name}"


neighbours_option = click.option(
    "--neighbours",
    "--neighbors",
    type=click.IntRange(0, len(OFFSETS)),
    metavar="N",
    help="Take detail from this many of the frames around each; 0 for none.  "
    f"[default: {', '.join(map(_usual_neighbours, FUSING_PRESETS))}]",
)
chroma_option = choice_option(
    "--chroma",
    CHROMA_MODES,
    "auto",
    "clean removes blotches and bleeding from the colour, and plain only enlarges it. "
    "auto cleans with balanced, best or --denoise.",
)
align_option = choice_option("--align", ALIGNMENTS, "center", "Where the two pixel grids meet.")
engine_option = choice_option("--engine", ENGINES, "auto", "numpy is the slow reference.")
strength_options = combine(
    click.option("--denoise", default="0", metavar="N", callback=one_value, help=STRENGTH_HELP["denoise"]),
    click.option("--sharpen", default="0", metavar="S", callback=one_value, help=STRENGTH_HELP["sharpen"]),
)
strength_list_options = combine(
    *(
        click.option(
            f"--{name}", multiple=True, metavar=f"{letter},...", callback=value_list, help=STRENGTH_HELP[name]
        )
        for name, letter in (("denoise", "N"), ("sharpen", "S"))
    )
)
restoring_options = combine(
    click.option(
        "--native",
        default="auto",
        show_default=True,
        metavar="SIZE",
        help="The size that the input was stretched from: 360p, 640x360, auto or off.",
    ),
    click.option("--deband", is_flag=True, help="Smooth the steps in skies and dark walls."),
    click.option("--grain", default="0", metavar="N", callback=one_value, help=STRENGTH_HELP["grain"]),
    choice_option("--matrix", MATRICES, "keep", "bt709 converts the colour of standard definition."),
)
method_options = combine(
    preset_option,
    source_option,
    neighbours_option,
    strength_options,
    chroma_option,
    restoring_options,
    align_option,
    engine_option,
)
raw_option = click.option(
    "--raw",
    metavar="WxH,FORMAT,FPS",
    help="What a .yuv input holds: 1920x1080,yuv420p10le,50. The last two are optional.  "
    "[default: as its name says]",
)
reading_options = combine(
    choice_option(
        "--deinterlace",
        DEINTERLACE_MODES,
        "auto",
        "auto judges by the pictures. on, tff and bff make a frame of every field, film removes pulldown, "
        "and off leaves the frames as they are.",
        metavar="MODE",
    ),
    click.option(
        "--crop",
        metavar="T:B:L:R",
        help="Cut this many pixels from the sides. auto cuts black bars; none ignores the file's own crop.",
    ),
    click.option(
        "--rate",
        metavar="FPS",
        help="The rate of numbered pictures (f%04d.png) or a bare stream.  [default: its own, or 25]",
    ),
    raw_option,
    click.option(
        "--program",
        "--programme",
        "program",
        type=int,
        metavar="N",
        help="Which of a broadcast's programs to take.  [default: the first]",
    ),
)
excerpt_options = combine(
    click.option("--start", metavar="TIME", help="Upscale only from this time: 83, 1:23 or 1:02:03.5."),
    click.option("--duration", metavar="TIME", help="Upscale only this much."),
)
encoder_option = click.option(
    "-x",
    "--encoder-option",
    "encoder_options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_split_pairs,
    help="Pass an option to the encoder, such as preset=slow. Repeatable.",
)
encoding_options = combine(
    click.option(
        "--codec",
        metavar="NAME",
        help=f"{', '.join(CODEC_NAMES)}, or any of FFmpeg's encoders, such as hevc_nvenc.  "
        "[default: fits the output]",
    ),
    click.option(
        "--pixel-format",
        metavar="NAME",
        help="Such as yuv420p or yuv422p10le.  [default: the input's, if players show it]",
    ),
    click.option("--crf", type=float, metavar="N", help="Quality; lower is better.  [default: 18 for h264]"),
    click.option("--lossless", is_flag=True, help="Encode without loss."),
    encoder_option,
)
_delivery_options = combine(
    *(click.option(f"--{name}", **flag) for name, flag in DELIVERY_FLAGS.items()),
    click.option(
        "--mux-option",
        "mux_options",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_split_pairs,
        help="Pass an option to the container, such as movflags=frag_keyframe+empty_moov. Repeatable.",
    ),
)
workers_option = click.option(
    "--workers", type=int, metavar="N", help="Worker processes.  [default: one for each CPU]"
)
segment_options = combine(
    click.option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at tcp://HOST:PORT."),
    click.option(
        "--segment-frames",
        type=int,
        metavar="N",
        help="Frames in each resumable segment of a long video.  [default: 500]",
    ),
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an existing output.")
quiet_option = click.option(
    "-q", "--quiet", is_flag=True, is_eager=True, help="Print only warnings and errors."
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print results as JSON on standard output."
)
# All that the main command and `batch` share.
upscaling_options = combine(
    _sizes_option,
    _scale_option,
    method_options,
    reading_options,
    excerpt_options,
    encoding_options,
    _delivery_options,
    workers_option,
    segment_options,
    overwrite_option,
    quiet_option,
    json_option,
    paper_options,
)
