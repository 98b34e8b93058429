"""Makes an encode give the same result every time, for experiments, training and tests."""

from collections.abc import Mapping


def repeatable(encoder: str, options: Mapping[str, str] | None = None) -> dict[str, str]:
    """The options for FFmpeg's `encoder`, with what it needs to repeat on a fixed number of threads.

    With AVX-512, x264's result varies from run to run. `cpu-independent` gives that of its plain C code on
    any CPU. `asm=avx2` would repeat too, but x264 then uses those instructions even where the CPU lacks them.
    """
    pinned = dict(options or {})
    if encoder in ("libx264", "libx264rgb", "h264"):
        pinned["x264-params"] = ":".join(filter(None, ("cpu-independent=1", pinned.get("x264-params"))))
    return pinned
