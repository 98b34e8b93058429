"""What a run records so that a later one, of any release, finishes it in the same way.

The identity is all that decides a segment's content. Beside it stand the decisions: the values that vidshear
chose where the user left them open. A resumed run takes those over, and then compares the identity.
"""

import contextlib
import dataclasses
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from vidshear import weights
from vidshear.errors import InputError, OutputError, SettingsError
from vidshear.jobs.files.fingerprint import Fingerprint
from vidshear.jobs.files.record import origins_of
from vidshear.jobs.files.workspace import Workspace
from vidshear.jobs.planning import Cuts, VideoPlan, plan_video
from vidshear.jobs.request import Job, Request
from vidshear.jobs.segment import Segment
from vidshear.pipeline.settings import Settings
from vidshear.video.numbered import Numbered
from vidshear.video.reading.reader import VideoReader

_GROUPS = ("settings", "input_options", "encoding")  # of a request
_NOT_THIS_RUN = (InputError, OutputError, SettingsError, OSError, KeyError, TypeError, ValueError)


class Begun(NamedTuple):
    key: str
    plan: VideoPlan
    needs_survey: bool  # an earlier release began it, so its cuts cannot be trusted yet

    def fits(self, surveyed: Cuts) -> bool:
        """If not, the release that began it misread the input, and its segments are wrong."""
        return (self.plan.cuts.frames, self.plan.cuts.may_seek) == (surveyed.frames, surveyed.may_seek)


def identity_of(plan: VideoPlan, source: Fingerprint) -> dict[str, Any]:
    form, options = plan.forms[0], plan.info.input_options
    reading = {"deinterlace": options.deinterlace, "crop": plan.info.crop, "program": options.program}
    if options.rate and not Numbered.of(plan.source_path):  # their time base tells it
        reading["rate"] = str(options.rate)
    if options.raw:
        reading["raw"] = str(options.raw)
    identity: dict[str, Any] = {
        "input": {"digest": source.samples, "modified": source.modified}
        | ({"etag": source.tag} if source.tag else {}),
        "excerpt": [str(plan.excerpt.start), str(plan.excerpt.end)],
        "reading": {name: value for name, value in reading.items() if value is not None},
        "settings": plan.settings.as_stored(),
        "picture": [*form.size, form.pixel_format, str(form.sample_aspect), str(form.time_base)],
        "encoder": [form.codec, dict(form.options)],
    }
    if len(plan.forms) > 1 or form.key_grid or form.rates.mean or form.rates.cap:
        identity["keyframes"] = form.key_grid and str(form.key_grid.seconds)
        identity["renditions"] = [
            [*each.size, str(each.sample_aspect), each.rates.mean, each.rates.cap, each.rates.two_pass]
            for each in plan.forms
        ]
    return json.loads(json.dumps(identity))


def _is_of(identity: Mapping[str, Any], source: Fingerprint) -> bool:
    then = identity["input"]
    return source.fits(Fingerprint(source.size, then["modified"], then["digest"], tag=then.get("etag", "")))


def is_replaced(stored: Mapping[str, Any], plan: VideoPlan, source: Fingerprint | None) -> bool:
    """Whether this plan's output makes another run needless. A trial does not, nor does another film."""
    with contextlib.suppress(*_NOT_THIS_RUN):
        start, end = (None if edge == "None" else Fraction(edge) for edge in stored["identity"]["excerpt"])
        own = plan.excerpt
        is_same_film = bool(source and source.samples == stored["identity"]["input"]["digest"])
        is_same_film |= stored.get("origin") == origins_of(plan.source_path, plan.outputs[0])[0]
        return is_same_film and own.start <= (start or 0) and (end or math.inf) <= (own.end or math.inf)
    return True


def _decisions_of(plan: VideoPlan) -> dict[str, Any]:
    asked, used, scan = plan.request.settings, plan.settings, plan.info.scan
    names = (field.name for field in dataclasses.fields(Settings))
    decided = {name: getattr(used, name) for name in names if getattr(asked, name) != getattr(used, name)}
    if plan.info.input_options.crop == "auto":
        decided["bars"] = plan.info.bars
    return decided | {"weights": used.weights, "scan": vars(scan) | {"frame_rate": str(scan.frame_rate)}}


def _with_decisions(request: Request, decided: Mapping[str, Any]) -> Request:
    """A value is open if it is `auto` or None; but for a crop, `auto` asks for the bars."""
    groups = {}
    for name in _GROUPS:
        values = vars(group := getattr(request, name))
        is_open = {
            key for key, value in values.items() if value is None or (value == "auto" and key != "crop")
        }
        groups[name] = dataclasses.replace(group, **{key: decided[key] for key in decided.keys() & is_open})
    return dataclasses.replace(request, **groups)


def find_begun(job: Job, request: Request, workspace: Workspace, source: Fingerprint) -> Iterator[Begun]:
    """The plan of each interrupted run of the same command that left any segments."""
    path = job.source
    for key, stored in workspace.begun_jobs().items():
        with contextlib.suppress(*_NOT_THIS_RUN):
            identity, as_begun = stored["identity"], _with_decisions(request, stored["decided"])
            if not _is_of(identity, source):
                continue
            if weights.missing(as_begun.settings.weights or ()):
                break
            with VideoReader(path, as_begun.input_options) as reader:
                plan = plan_video(reader, job, as_begun, needs_segments=True)
            settings = Settings.from_stored(identity["settings"]).as_stored()
            if (now := identity_of(plan, source)) == identity | {"settings": settings, "input": now["input"]}:
                plan = plan.with_cuts(Cuts(**stored["cuts"]))
                yield Begun(key, plan, stored.get("needs_survey", False))
    else:
        return
    raise OutputError(
        f"{job.output_path}: it was begun with weights that this vidshear lacks; "
        f"upgrade vidshear to go on, or delete {workspace.folder} to start again"
    )


def stored_segments(
    plan: VideoPlan, workspace: Workspace, key: str | None, source: Fingerprint
) -> tuple[str, list[Segment]]:
    """Without the `key` of an interrupted run, it records this one."""
    if key is None:
        cuts = dataclasses.asdict(plan.cuts)
        key = workspace.store_job(
            {
                "identity": identity_of(plan, source),
                "origin": origins_of(plan.source_path, plan.outputs[0])[0],
                "decided": _decisions_of(plan),
                "cuts": cuts,
            }
        )
    edges = enumerate(itertools.pairwise([None, *plan.cuts.starts, None]))
    return key, [Segment(number, *span, workspace.segment_path(key, number)) for number, span in edges]
