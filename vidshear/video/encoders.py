"""What is known of the video encoders of FFmpeg's that the codec table has no row for. Light to import."""

import functools
import platform
from collections.abc import Callable, Mapping
from dataclasses import dataclass

Quality = Callable[[float], Mapping[str, str]]  # the options that stand for a CRF


@dataclass(frozen=True)
class Family:
    """Encoders that are set up alike."""

    quality: Quality | None = None
    # A hardware encoder lists all the pixel formats that its driver takes. Most cards code only these.
    safe_formats: tuple[str, ...] = ()
    needs_bit_rate: bool = False


def _fixed_quantiser(crf: float) -> Mapping[str, str]:
    """MPEG-2's scale, on which 2 looks about like x264's CRF 17, and each 6 more double it."""
    return dict.fromkeys(("qmin", "qmax"), str(min(max(round(2 ** ((crf - 11) / 6)), 1), 31)))


def _whole(*keys: str, times: int = 1, **fixed: str) -> Quality:
    return lambda crf: dict.fromkeys(keys, str(max(round(times * crf), 1))) | fixed


def _percent(key: str, times: int = 1, **fixed: str) -> Quality:
    """For a scale on which 100 is the best."""
    return lambda crf: fixed | {key: str(round(times * (100 - 1.9 * crf)))}


def _vp8(crf: float) -> Mapping[str, str]:
    return {"crf": str(max(round(crf), 4)), "qmin": "4", "qmax": str(round(crf) + 8), "b": "1G"}


_8_BITS = ("yuv420p", "nv12")
_10_BITS = (*_8_BITS, "p010le")
_NVENC = _whole("cq", rc="vbr", b="0")
_AMF = _whole("qp_i", "qp_p", rc="cqp")
_APPLE = _percent("global_quality", times=118, flags="+qscale")  # FFmpeg's qscale is in 118ths

# By the encoder's name, else its ending, else an option of its own. A row may be for one kind of CPU.
# The hardware's rows follow FFmpeg's source: none was run on its hardware.
FAMILIES = {
    "nvenc": Family(_NVENC, _10_BITS),
    "h264_nvenc": Family(_NVENC, _8_BITS),
    "qsv": Family(_whole("global_quality"), _10_BITS),
    "mjpeg_qsv": Family(_percent("global_quality"), _8_BITS),
    "amf": Family(_AMF, _10_BITS),
    "h264_amf": Family(_AMF, _8_BITS),
    "av1_amf": Family(_whole("qp_i", "qp_p", times=5, rc="cqp"), _10_BITS),
    "videotoolbox": Family(_APPLE, _10_BITS),
    "videotoolbox on x86_64": Family(None, _10_BITS, needs_bit_rate=True),
    "prores_videotoolbox": Family(_APPLE),
    "prores_videotoolbox on x86_64": Family(),
    "mf": Family(_percent("quality", rate_control="quality"), ("nv12",), needs_bit_rate=True),
    "v4l2m2m": Family(None, _8_BITS, needs_bit_rate=True),
    "libvpx": Family(_vp8),
    "crf": Family(_whole("crf")),
    "mpv_flags": Family(_fixed_quantiser),
    "qp": Family(_whole("qp")),
}


@dataclass(frozen=True)
class Description:
    """What FFmpeg says of an encoder."""

    name: str
    codec: str  # the format that it writes
    muxers: tuple[str, ...]
    pixel_formats: tuple[str, ...]
    own_options: tuple[str, ...] = ()
    may_be_lossless: bool = False
    may_be_lossy: bool = True
    is_intra_only: bool = False

    @property
    def family(self) -> Family:
        kinds = (self.name, self.name.rpartition("_")[2], *self.own_options)
        keys = (key for kind in kinds for key in (f"{kind} on {platform.machine()}", kind))
        return next((FAMILIES[key] for key in keys if key in FAMILIES), Family())


@functools.cache
def describe(name: str, muxers: tuple[str, ...]) -> Description | None:
    """Keeps those of the muxers that take it."""
    import av

    from vidshear.video.pyav import accepts

    try:
        encoder = av.Codec(name, "w")
    except ValueError:
        return None
    if encoder.type != "video":
        return None
    options = av.CodecContext.create(name, "w").supported_options.private
    return Description(
        encoder.name,
        encoder.canonical_name,
        tuple(muxer for muxer in muxers if accepts(muxer, lambda trial: trial.add_stream(name))),
        # Some encoders learn theirs from the hardware, when they open.
        tuple(each.name for each in encoder.video_formats or ()) or _8_BITS,
        tuple(sorted(option.name for option in options)),
        bool(encoder.lossless),
        bool(encoder.lossy),
        bool(encoder.intra_only),
    )
