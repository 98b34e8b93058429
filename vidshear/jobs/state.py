"""What a run records so that a later one, of any release, finishes it in the same way.

The identity is the input and what was asked. Beside it stands all that was decided, which a resumed run takes
over. Each key is spelt out here, so no name in the code is part of the format; `vidshear.stored` has the
older versions.
"""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from vidshear import weights
from vidshear.errors import InputError, OutputError, SettingsError
from vidshear.jobs.fingerprint import Fingerprint
from vidshear.jobs.job import Job
from vidshear.jobs.planning import Cuts, VideoPlan, forms_for, plan_video
from vidshear.jobs.records import origins_of
from vidshear.options import Reach, default_texts
from vidshear.pipeline.decisions import Decisions, Native, Origin, Scene
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.sources import Coding
from vidshear.storage import Place
from vidshear.stored import resume
from vidshear.video.numbered import Numbered
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.fitting import Fit
from vidshear.video.writing.format import Imposed, OutputFormat

State = Mapping[str, Any]
# The stored name of each value that JSON holds as it is, and its attribute.
_DECISIONS = {
    "preset": "preset", "denoise": "denoise", "sharpen": "sharpen", "neighbours": "neighbours",
    "more_neighbours": "more_neighbours", "longest_hold": "longest_hold", "cleans_chroma": "cleans_chroma",
    "deband": "deband", "grain": "grain", "to_bt709": "to_bt709", "align": "align", "engine": "engine",
    "keeps_noise": "keeps_noise", "is_tempered": "is_tempered",
}  # fmt: skip
_SCAN = {
    "mode": "mode", "kind": "kind", "first_field": "first_field", "is_suspect": "is_suspect",
    "pictures_per_frame": "pictures_per_frame", "has_field_packets": "has_field_packets",
    "top_field_leads": "top_field_leads",
}  # fmt: skip
_FIT = {
    "upright": "upright", "sdr": "sdr", "background": "background", "clears_rims": "clears_rims",
    "follows_changes": "follows_changes", "rate": "rate", "least_size": "least_size", "tags_hd": "tags_hd",
    "holds_level": "holds_level",
}  # fmt: skip
_CUTS = {"starts": "starts", "frames": "frames", "may_seek": "may_seek"}


def as_stored(plan: VideoPlan) -> dict[str, Any]:
    job, source, scan = plan.job, plan.fingerprint, plan.info.scan
    assert source
    return {
        "identity": {
            "input": {"digest": source.samples, "modified": source.modified, "etag": source.tag},
            "asked": job.options.asked(Reach.FRAMES),
        },
        "defaults": default_texts(),
        "origin": origins_of(job.source, job.outputs[0])[0],
        "excerpt": [str(plan.excerpt.start), plan.excerpt.end and str(plan.excerpt.end)],
        "scan": _stored(scan, _SCAN) | {"frame_rate": str(scan.frame_rate)},
        "bars": plan.info.bars,
        "decisions": _stored_decisions(plan.decisions),
        "renditions": [_stored_form(form) for form in plan.forms],
        "cuts": _stored(plan.cuts, _CUTS),
        "needs_survey": False,
    }


def resumed_plan(stored: State, job: Job, source: Fingerprint, workspace: Place) -> VideoPlan | None:
    """None if that is another input's or another command's run, or its record is damaged."""
    try:
        if not (
            _is_of(stored, source)
            and (stored := resume.as_asked(stored, job.options, bool(Numbered.of(job.source))))
        ):
            return None
        if job.options.changes_from(stored["identity"]["asked"], stored["defaults"], Reach.FRAMES):
            return None
        decisions = _decisions(stored["decisions"])
        if not weights.missing(decisions.weights):
            return _plan(stored, decisions, job, source, workspace)
    except (InputError, OutputError, SettingsError, OSError, LookupError, TypeError, ValueError):
        return None
    raise OutputError(
        f"{job.outputs[0]}: it was begun with weights that this vidshear lacks; "
        f"upgrade vidshear to go on, or delete {workspace} to start again"
    )


def _plan(
    stored: State, decisions: Decisions, job: Job, source: Fingerprint, workspace: Place
) -> VideoPlan | None:
    scan = {_SCAN.get(key, key): value for key, value in stored["scan"].items()}
    reading = dataclasses.replace(job.options.reading, bars=stored["bars"], **stored.get("reading", {}))
    reading = dataclasses.replace(reading, scan=resume.completed_scan(scan, job.source, reading))
    imposed = [_imposed(each) for each in stored["renditions"]]
    with VideoReader(job.source, reading) as reader:
        plan = plan_video(reader, job, source, workspace, (decisions, imposed))
    unfitted = [Imposed()] * len(imposed)
    if resume.gives_the_same(
        stored,
        job.options,
        plan.info,
        plan.excerpt,
        plan.forms,
        lambda: forms_for(plan.info, job, imposed=unfitted),
    ):
        return plan.with_cuts(Cuts(**_loaded(stored["cuts"], _CUTS)))
    return None


def is_replaced(stored: State, plan: VideoPlan) -> bool:
    """Whether this plan's output makes a run needless. A trial does not, nor does another film."""
    with contextlib.suppress(LookupError, TypeError, ValueError):
        start, end = (edge and Fraction(edge) for edge in stored["excerpt"])
        own, source = plan.excerpt, plan.fingerprint
        is_same_film = bool(source and source.samples == stored["identity"]["input"]["digest"])
        is_same_film |= stored["origin"] == origins_of(plan.job.source, plan.job.outputs[0])[0]
        return is_same_film and own.start <= start and (end or math.inf) <= (own.end or math.inf)
    return True


def _is_of(stored: State, source: Fingerprint) -> bool:
    then = stored["identity"]["input"]
    return source.fits(Fingerprint(source.size, then["modified"], then["digest"], tag=then["etag"]))


def _stored(value: object, names: Mapping[str, str]) -> dict[str, Any]:
    return {key: getattr(value, attribute) for key, attribute in names.items()}


def _loaded(stored: State, names: Mapping[str, str]) -> dict[str, Any]:
    return {names[key]: value for key, value in stored.items() if key in names}


def _stored_decisions(decisions: Decisions) -> dict[str, Any]:
    def origin(its: Origin) -> dict[str, Any]:
        coding = its.measured and {"error": its.measured.error, "smoothing": its.measured.smoothing}
        return {"source": its.source, "coding": coding, "weights": dict(its.weights)}

    native = decisions.native
    return _stored(decisions, _DECISIONS) | {
        "origin": origin(decisions.origin),
        "native": native and {"size": native.size, "filter": native.filter, "origin": origin(native.origin)},
        "streaks": decisions.streaks,
        "scenes": [
            {
                "start": each.start,
                "origin": origin(each.origin),
                "denoise": each.denoise,
                "cleans_chroma": each.cleans_chroma,
            }
            for each in decisions.scenes
        ],
        "paper": dataclasses.asdict(decisions.paper),  # whose names are public
    }


def _decisions(stored: State) -> Decisions:
    def origin(its: State) -> Origin:
        coding = its["coding"] and Coding(its["coding"]["error"], its["coding"]["smoothing"])
        return Origin(its["source"], coding, tuple(its["weights"].items()))

    native = stored["native"]
    return Decisions(
        origin=origin(stored["origin"]),
        native=native and Native((*native["size"],), native["filter"], origin(native["origin"])),
        streaks=(*stored["streaks"],),
        scenes=tuple(
            Scene(s["start"], origin(s["origin"]), s["denoise"], s["cleans_chroma"]) for s in stored["scenes"]
        ),
        paper=PaperSettings(**stored["paper"]),
        **_loaded(stored, _DECISIONS),
    )


def _stored_form(form: OutputFormat) -> dict[str, Any]:
    coding = {"codec": form.codec, "pixel_format": form.pixel_format, "options": dict(form.options)}
    return {"size": form.size, "fit": _stored(form.fit, _FIT), **coding}


def _imposed(stored: State) -> Imposed:
    fit = Fit(**_loaded(stored["fit"], _FIT))
    return Imposed(fit, stored["codec"], stored["pixel_format"], (*stored["size"],), stored["options"])
