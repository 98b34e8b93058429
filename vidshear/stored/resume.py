"""The resume state of releases up to 0.3, which held what came of the options and not what was asked.

The migrations keep those facts under "outcome". Such a run is taken up if today's options have that outcome.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any

from vidshear import weights
from vidshear.options import FLAGS, Options, Reach, default_texts
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.sources import Coding, allowing_for_noise, class_of
from vidshear.storage import Place
from vidshear.video.fields.cadence import RATES
from vidshear.video.input_options import InputOptions
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.times import Excerpt
from vidshear.video.writing.format import OutputFormat

Stored = dict[str, Any]
# As 0.3 had them.
_DEFAULTS = {"denoise": 0, "sharpen": 0, "deband": False, "grain": 0, "matrix": "keep"}
_NATIVE = "native-"  # before the roles of the weights that enlarge from there
_ROUNDING = 0.01  # of a side: sizes were not always given a standard shape


def from_1(state: Stored) -> None:
    """It knew no neighbours and no crop, deinterlaced by the flags, and chose other pixel formats."""
    mode = state["identity"]["deinterlace"]
    scan = {"mode": "off", "kind": "progressive", "first_field": 0, "is_suspect": False}
    if mode != "off":  # which is what `auto` became where no frame was flagged
        frames = "all frames" if mode == "on" else "flagged frames"
        scan |= {"mode": frames, "kind": "interlaced", "is_suspect": True}
    state["decided"] = {"neighbours": 0, "scan": scan, "crop": "none", "pixel_format": True}
    state["decided"] |= {"deinterlace": "off"} if mode == "off" else {}


def from_2(state: Stored) -> None:
    """It did not say which values it had decided itself, so any that may have been are taken as such.

    It is finished with today's weights.
    """
    old = state["identity"]
    preset, source, align, engine = old["method"]
    mode, *found = [old["deinterlace"]] if isinstance(old["deinterlace"], str) else old["deinterlace"]
    settings = {"preset": preset, "source": source, "align": align, "engine": engine, "paper": old["paper"]}
    settings |= {name: old.get(name, 0) for name in ("neighbours", "denoise", "sharpen")}
    settings |= {"chroma": "clean" if settings["denoise"] else "plain", "native": "off"}
    decided = {name: settings[name] for name in ("source", "chroma", "native")}
    decided |= {"weights": weights.current(preset, source), "longest_hold": 0}
    decided |= {name: old[key] for name, key in (("denoise", "denoise"), ("bars", "crop")) if key in old}
    if settings["neighbours"] == {"balanced": 4, "best": 8}.get(preset):
        decided["neighbours"] = settings["neighbours"]
    if found:
        decided["scan"] = dict(zip(("kind", "first_field", "is_suspect"), found, strict=True))
    state["decided"] = decided | state.get("decided", {})
    state["identity"] = {key: old[key] for key in ("input", "excerpt", "picture", "encoder")} | {
        "settings": settings,
        "reading": {"deinterlace": mode, "crop": old.get("crop", [0] * 4)},
    }
    state["needs_survey"] = bool(state["cuts"]["starts"])  # those releases misread some recordings


def from_3(state: Stored) -> None:
    old, decided = state["identity"], state.pop("decided")
    settings = old["settings"] = _DEFAULTS | old["settings"]
    coding = {"fit": {}, "codec": old["encoder"][0], "pixel_format": old["picture"][2], "options": None}
    state |= {
        "identity": {"input": old["input"] | {"etag": ""}},
        "outcome": old | {"decided": decided},
        "origin": None,
        "excerpt": [None if edge == "None" else edge for edge in old["excerpt"]],
        "scan": decided.get("scan", {}),
        "bars": decided.get("bars"),
        "decisions": _decisions(settings, decided),
        "renditions": [{"size": each[:2], **coding} for each in old.get("renditions", [old["picture"]])],
        "needs_survey": state.get("needs_survey", False),
    }


def _decisions(settings: Stored, decided: Stored) -> Stored:
    def origin(source: str, coding: Sequence[float] | None, files: Mapping[str, str]) -> Stored:
        measured = coding and {"error": coding[0], "smoothing": coding[1]}
        return {"source": "clean" if source == "auto" else source, "coding": measured, "weights": files}

    files, native = dict(decided["weights"]), None
    whole = origin(
        settings["source"], decided.get("coding"), {r: n for r, n in files.items() if _NATIVE not in r}
    )
    if settings["native"] != "off":
        (stretch, error), small = decided["stretch"], whole
        if error is not None:
            own = {role.removeprefix(_NATIVE): name for role, name in files.items() if _NATIVE in role}
            small = origin(
                class_of(Coding(error)), allowing_for_noise(Coding(error), settings["sharpen"]), own
            )
        native = {"size": [*map(int, settings["native"].split("x"))], "filter": stretch, "origin": small}
    same = ("preset", "denoise", "sharpen", "neighbours", "deband", "grain", "align", "engine", "paper")
    return {name: settings[name] for name in same} | {
        "origin": whole,
        "native": native,
        "streaks": [0, 0],
        "scenes": [],
        "more_neighbours": decided.get("more_neighbours", settings["neighbours"]),
        "longest_hold": decided["longest_hold"],
        "cleans_chroma": settings["chroma"] == "clean",
        "to_bt709": settings["matrix"] == "bt709",
    }


def as_asked(state: Mapping[str, Any], options: Options, is_numbered: bool) -> Mapping[str, Any]:
    """An older state as if these options had been asked, or nothing if they cannot have been."""
    if not (outcome := state.get("outcome")):
        return state
    settings, decided, reading = outcome["settings"], outcome["decided"], outcome["reading"]
    then = settings | {"paper": PaperSettings(**settings["paper"]), "deinterlace": reading["deinterlace"]}

    def agrees(name: str) -> bool:
        now = getattr(options, name)
        if name == "native" and now.endswith("p") and then[name] != "off":
            return now == f"{min(map(int, then[name].split('x')))}p"
        is_usual = (
            now == FLAGS[name].default and then[name] == _DEFAULTS.get(name, ...) and name not in decided
        )
        is_found = name in decided and now in (None, "auto")
        return (
            now == then[name]
            or is_usual
            or is_found
            or (name == "neighbours" and now is None and not PRESETS[options.preset].neighbours)
        )

    others = {"program": options.program, "raw": options.raw and str(options.raw)}
    if not is_numbered:  # their time base tells it
        others["rate"] = options.rate and str(options.rate)
    is_same_input = all(reading.get(name) == value for name, value in others.items())
    if not (all(map(agrees, then)) and is_same_input) or options.fps or options.sdr:
        return {}
    if any(state["bars"] or ()) and not options.crop:
        return {}
    imposed = {name: decided[name] for name in ("crop", "deinterlace") if name in decided}
    return {
        **state,
        "identity": state["identity"] | {"asked": options.asked(Reach.FRAMES)},
        "defaults": default_texts(),
        "reading": {
            name: its for name, its in imposed.items() if getattr(options, name) == FLAGS[name].default
        },
    }


def completed_scan(fields: Mapping[str, Any], source: Place, reading: InputOptions) -> Stored:
    """Before 0.3 only some of it was recorded, and the rest is found again."""
    if "frame_rate" in fields:
        return {**fields, "frame_rate": Fraction(fields["frame_rate"])}
    # A release that recorded its mode did not look at the pictures.
    with VideoReader(source, replace(reading, deinterlace="off") if "mode" in fields else reading) as reader:
        found = asdict(reader.info.scan)
    if fields.get("kind", found["kind"]) != found["kind"]:
        found["pictures_per_frame"] = float(RATES[fields["kind"]])
    return {**found, **fields}


def gives_the_same(
    state: Mapping[str, Any],
    options: Options,
    info: VideoInfo,
    excerpt: Excerpt,
    forms: Sequence[OutputFormat],
    choose_anew: Callable[[], Sequence[OutputFormat]],
) -> bool:
    """`forms` have the stored codec and sizes; `choose_anew` gives those that the options would have had."""
    if not (outcome := state.get("outcome")):
        return True
    first, fresh, reading = forms[0], choose_anew(), outcome["reading"]
    sides = (
        pair for new, old in zip(fresh, forms, strict=True) for pair in zip(new.size, old.size, strict=True)
    )
    # Matroska and ladders have other defaults now, and so have all containers since 0.1.
    may_differ = (
        first.container.suffix == "mkv" or first.container.playlist or "pixel_format" in outcome["decided"]
    )
    rates = [[form.rates.mean, form.rates.cap, form.rates.two_pass] for form in forms]
    return (
        all(abs(new - old) <= max(2, _ROUNDING * old) for new, old in sides)
        and (fresh[0].codec == first.codec or bool(may_differ and not options.codec))
        and (fresh[0].pixel_format == first.pixel_format or bool(may_differ and not options.pixel_format))
        and outcome["encoder"][1] == first.options
        and outcome["picture"][3:] == [str(first.sample_aspect), str(first.time_base)]
        and outcome["excerpt"] == [str(excerpt.start), str(excerpt.end)]
        and outcome.get("keyframes") == (first.key_grid and str(first.key_grid.seconds))
        and [each[3:] for each in outcome.get("renditions", [[0, 0, 0, None, None, False]])] == rates
        and reading["crop"] == list(info.crop)
    )
