"""The format of a layered file, which must decode in every later release.

It is Matroska. The base is the first video track. Each of its sides is the master's divided by the ratio,
rounded up to even. It is enlarged by exactly the ratio, and cut at the right and bottom to the master's size.
A restored sample is `prediction + residual - 2^(the residual's depth - 1)`, clipped to the master's depth.
A lossless residual is two bits deeper than the master. A lossy one has its depth, and saturates.

The residual track carries these tags, each with the prefix VIDSHEAR_:

    LAYERS_VERSION    4. A decoder migrates 1 to 3, and refuses one that it does not know.
    RELEASE           the vidshear that wrote the file
    METHOD, SOURCE    the upsampler, and its source class or `none`
    FUNCTION          the user's own upsampler for luma, or `none`; METHOD then enlarges chroma. Since 4.
    ALIGN             `center`, or `corner` after a corner-aligned downscale. Since 4.
    NEIGHBOURS        how many frames are fused into each. Version 1 lacks it, and means 0.
    WEIGHTS           ROLE=NAME pairs with spaces between, or `none`. Released weights never change.
                      Versions 1 and 2 have SCHEDULE instead: one hash of all the files.
    RATIO             1.5 or 2
    SIZE, PIXEL_FORMAT, RATE, FRAMES    the master's
    COLOUR            its range, matrix, primaries and transfer as FFmpeg numbers them, and its chroma siting
    PREDICTION_CRC32  of every predicted sample, by frame, plane and row, little-endian
    QP, BASE_QP       the quantisers, for information; QP may be `lossless`
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from vidshear import __version__, weights
from vidshear.errors import InputError, SettingsError
from vidshear.lab.bench.scaling import Scaling
from vidshear.lab.choices import DEEPEST, LAYER_RATIOS
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.layers.residual import predicting
from vidshear.lab.methods import Method
from vidshear.options import Options
from vidshear.pipeline.decisions import SOURCE_CLASSES
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.sizes import MAX_SIDE, format_size
from vidshear.stored import LAYERS, migrated, version_of
from vidshear.stored.layers import origin_with
from vidshear.video.colour import FULL, Colour
from vidshear.video.pixels import Layout

FORMAT_VERSION = version_of(LAYERS)
_PREFIX = "VIDSHEAR_"
VERSION_TAG = f"{_PREFIX}LAYERS_VERSION"
_NONE = "none"  # Matroska drops an empty tag


@dataclass(frozen=True)
class LayerRecord:
    scaling: Scaling
    colour: Colour  # the master's
    rate: Fraction  # the master's nominal one, which Matroska would round
    method: Method  # as read from a file, it never has an own function
    frames: int
    checksum: int  # of the prediction
    qp: int | None  # None if the residual is lossless
    base_qp: int
    function: str | None = None  # the name of the own one that predicted luma. It is shown, never imported.

    @property
    def weights(self) -> str | None:
        return predicting(self.method).weights(self.scaling.coded, self.scaling.enlarged_size)

    @property
    def neighbours(self) -> int:
        return len(self.method.decisions.at_ratio(self.scaling.ratio).offsets)

    def as_tags(self) -> dict[str, str]:
        master, decisions = self.scaling.master, self.method.decisions
        fields = {
            "LAYERS_VERSION": FORMAT_VERSION,
            "RELEASE": __version__,
            "METHOD": decisions.preset,
            "FUNCTION": self.function or _NONE,
            "ALIGN": decisions.align,
            "SOURCE": decisions.used_source or _NONE,
            "NEIGHBOURS": self.neighbours,
            "WEIGHTS": self.weights or _NONE,
            "RATIO": f"{self.scaling.ratio:g}",
            "SIZE": format_size(master.size),
            "PIXEL_FORMAT": Layout.of(master).name,
            "COLOUR": " ".join(
                str(_NONE if tag is None else tag) for tag in dataclasses.astuple(self.colour)
            ),
            "RATE": self.rate,
            "FRAMES": self.frames,
            "PREDICTION_CRC32": f"{self.checksum:08x}",
            "QP": "lossless" if self.qp is None else self.qp,
            "BASE_QP": self.base_qp,
        }
        return {_PREFIX + key: str(value) for key, value in fields.items()}

    @classmethod
    def from_tags(cls, tags: Mapping[str, str], name: str) -> "LayerRecord":
        """Refuses a file whose prediction this release cannot make."""
        fields = {key.removeprefix(_PREFIX): value for key, value in tags.items()}
        remedy = f"decode it with vidshear {fields.get('RELEASE', 'in the release that wrote it')}"
        try:
            if not 1 <= (version := int(fields["LAYERS_VERSION"])) <= FORMAT_VERSION:
                raise InputError(f"{name}: its layer format {version} is unknown to this release; {remedy}")
            if fields["METHOD"] not in PRESETS or fields["SOURCE"] not in (*SOURCE_CLASSES, _NONE):
                method = f"{fields['METHOD']}, source {fields['SOURCE']}"
                raise InputError(f"{name}: its method ({method}) is unknown to this release; {remedy}")
            record = cls._parsed(migrated(LAYERS, version, fields))
            if lacking := weights.missing(record.method.decisions.weights):
                raise InputError(
                    f"{name}: it needs the weights {lacking[0]} of the preset {record.method.name}, "
                    f"which this installation lacks; {remedy}"
                )
            _ = record.weights  # which fails if a role is not named
        except (KeyError, ValueError, ZeroDivisionError, SettingsError) as error:
            raise InputError(
                f"{name}: its layer tags are damaged ({error}); use the file as it was encoded"
            ) from error
        return record

    @classmethod
    def _parsed(cls, fields: Mapping[str, str]) -> "LayerRecord":
        width, height = map(int, fields["SIZE"].split("x"))
        extent, matrix, primaries, transfer, siting = fields["COLOUR"].split()
        colour = Colour(
            int(extent), int(matrix), int(primaries), int(transfer), None if siting == _NONE else siting
        )
        layout, ratio = Layout.named(fields["PIXEL_FORMAT"]), float(fields["RATIO"])
        if not layout or layout.alpha or layout.depth > DEEPEST:
            raise ValueError(f"pixel format {fields['PIXEL_FORMAT']}")
        if ratio not in LAYER_RATIOS or not 0 < min(width, height) <= max(width, height) <= MAX_SIDE:
            raise ValueError(f"size {fields['SIZE']} at ratio {ratio:g}")
        if (rate := Fraction(fields["RATE"])) <= 0:
            raise ValueError(f"rate {rate}")
        source = "auto" if fields["SOURCE"] == _NONE else fields["SOURCE"]
        pairs = [] if fields["WEIGHTS"] == _NONE else [pair.split("=") for pair in fields["WEIGHTS"].split()]
        named = tuple((role, file) for role, file in pairs)
        options = Options(
            {
                "preset": fields["METHOD"],
                "source": source,
                "align": fields["ALIGN"],
                "neighbours": int(fields["NEIGHBOURS"]),
            }
        )
        master = PictureFormat(
            (width, height),
            layout.depth,
            layout.subsampling,
            colour.siting_offsets(layout.subsampling),
            full_range=colour.range == FULL,
            transfer=colour.transfer_name,
        )
        return cls(
            Scaling.exact(master, Downscaling("lanczos", ratio)),
            colour,
            rate,
            Method(options, fixed={"origin": origin_with("clean" if source == "auto" else source, named)}),
            int(fields["FRAMES"]),
            int(fields["PREDICTION_CRC32"], 16),
            None if fields["QP"] == "lossless" else int(fields["QP"]),
            int(fields["BASE_QP"]),
            None if fields["FUNCTION"] == _NONE else fields["FUNCTION"],
        )
