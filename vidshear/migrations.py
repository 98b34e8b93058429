"""Brings what an earlier release stored to today's form. Each row raises one format by one version."""

import copy
import hashlib
from collections.abc import Callable
from typing import Any

from vidshear import weights

Stored = dict[str, Any]
RESUME_STATE, LAYERS, RECORD = "resume state", "layered stream", "batch record"


def concealed(text: str) -> str:
    """What is stored in the place of a path or a secret."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def _resume_state_1(job: Stored) -> None:
    """It knew no neighbours and no crop, deinterlaced by the flags, and chose other pixel formats."""
    identity = job["identity"]
    mode, (preset, source, *_) = identity["deinterlace"], identity["method"]
    scan = {"mode": "off", "kind": "progressive", "first_field": 0, "is_suspect": False}
    if mode != "off":  # which is what `auto` became where no frame was flagged
        frames = "all frames" if mode == "on" else "flagged frames"
        scan |= {"mode": frames, "kind": "interlaced", "is_suspect": True}
    job["decided"] = {
        "weights": weights.released("f4b19f2", preset, source),
        "neighbours": 0,
        "crop": "none",
        "deinterlace": "off" if mode == "off" else "auto",
        "scan": scan,
        "codec": identity["encoder"][0],
        "pixel_format": identity["picture"][2],
    }


def _resume_state_2(job: Stored) -> None:
    """It did not say which values it had decided itself, so any that may have been are taken as such."""
    old = job["identity"]
    preset, source, align, engine = old["method"]
    mode, *found = [old["deinterlace"]] if isinstance(old["deinterlace"], str) else old["deinterlace"]
    settings = {"preset": preset, "source": source, "align": align, "engine": engine, "paper": old["paper"]}
    settings |= {name: old.get(name, 0) for name in ("neighbours", "denoise", "sharpen")}
    # Its own chroma denoiser is gone, so today's stage finishes that part.
    settings["chroma"] = "clean" if settings["denoise"] else "plain"
    files = dict(weights.current(preset, source)) | dict(weights.released("1ff6ef8", preset, source))
    decided = {"source": source, "chroma": settings["chroma"], "weights": tuple(sorted(files.items()))}
    settings["native"] = "off"
    decided |= {"longest_hold": 0, "native": "off", "keeps_odd_shape": True}
    decided |= {name: old[key] for name, key in (("denoise", "denoise"), ("bars", "crop")) if key in old}
    if settings["neighbours"] == {"balanced": 4, "best": 8}.get(preset):
        decided["neighbours"] = settings["neighbours"]
    if found:
        decided["scan"] = dict(zip(("kind", "first_field", "is_suspect"), found, strict=True))
    job["decided"] = decided | job.get("decided", {})
    job["identity"] = {key: old[key] for key in ("input", "excerpt", "picture", "encoder")} | {
        "settings": settings,
        "reading": {"deinterlace": mode, "crop": old.get("crop", [0] * 4)},
    }
    job["needs_survey"] = bool(job["cuts"]["starts"])  # those releases misread some recordings


def _layers_1(tags: Stored) -> None:
    tags["NEIGHBOURS"] = "0"


def _layers_2(tags: Stored) -> None:
    """It held one digest of all its weights, which tells the release that they are from."""
    steps = ("refine",) if tags["NEIGHBOURS"] == "0" else ("fuse", "refine-to-fuse")
    roles = [f"{step}-{float(tags['RATIO']):g}x" for step in steps]
    tags["WEIGHTS"] = "none" if tags["SCHEDULE"] == "none" else f"all={tags['SCHEDULE']}"
    for release in ("f4b19f2", "1ff6ef8"):
        known = dict(weights.released(release, tags["METHOD"], tags["SOURCE"]))
        text = "".join(weights.read(known[role]).strip() for role in roles if role in known)
        if known and weights.name_of(text) == tags["SCHEDULE"]:
            tags["WEIGHTS"] = " ".join(map("=".join, known.items()))


def _layers_3(tags: Stored) -> None:
    tags |= {"ALIGN": "center", "FUNCTION": "none"}


def _record_1(record: Stored) -> None:
    """It held paths and options as plain text, and did not say what the defaults were."""
    record["origins"] = [concealed(path) for path in record.pop("input_paths")]
    for name in record["settings"].keys() & {"encoder_options", "mux_options"}:
        record["settings"][name] = concealed(record["settings"][name])
    for file in (record["input"], record["output"]):
        file["etag"] = ""
    record["subtitles"] = None
    record["defaults"] = {"preset": "balanced", "source": "auto", "align": "center", "engine": "auto"}
    record["defaults"] |= {"denoise": "0", "sharpen": "0", "chroma": "auto", "native": "auto", "grain": "0"}
    record["defaults"] |= {"matrix": "keep", "deinterlace": "auto"}


MIGRATIONS: dict[str, list[Callable[[Stored], None]]] = {
    RESUME_STATE: [_resume_state_1, _resume_state_2],
    LAYERS: [_layers_1, _layers_2, _layers_3],
    RECORD: [_record_1],
}


def version_of(kind: str) -> int:
    return len(MIGRATIONS[kind]) + 1


def migrated(kind: str, version: int, stored: Stored) -> Stored:
    """May raise KeyError, TypeError or ValueError if it is damaged."""
    stored = copy.deepcopy(stored)
    for migrate in MIGRATIONS[kind][version - 1 :]:
        migrate(stored)
    return stored
