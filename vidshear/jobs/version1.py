"""Finishes a run that was begun with version 1 of the resume state, by the method that it began with."""

import contextlib
import dataclasses

from vidshear.errors import VidshearError
from vidshear.jobs.files.workspace import Workspace, key_of
from vidshear.jobs.planning import VideoPlan, identity_of, plan_video
from vidshear.jobs.request import Job, Request
from vidshear.video.reading.reader import VideoReader
from vidshear.video.treatment import BY_FLAGS, Treatment


def plan_as_begun(job: Job, request: Request, workspace: Workspace) -> VideoPlan | None:
    """If the same command began one. A flag that version 1 lacked asks for new work."""
    settings, treatment = request.settings, request.treatment
    if (
        settings.neighbours
        or settings.denoise
        or settings.sharpen
        or request.encoding.pixel_format
        or treatment != Treatment(treatment.deinterlace)
    ):
        return None
    for key, identity in workspace.begun_in_version_1().items():
        found = identity.get("deinterlace")  # `auto` became `off` where no frame was flagged
        if treatment.deinterlace != found and (treatment.deinterlace, found) != ("auto", "off"):
            continue
        # The classes' limits have moved since, so `auto` is what it was found to be then.
        source = identity["method"][1] if settings.source == "auto" else settings.source
        old = dataclasses.replace(
            request,
            settings=dataclasses.replace(settings, source=source, neighbours=0, edition=1),
            encoding=dataclasses.replace(request.encoding, is_as_in_version_1=True),
            treatment=Treatment(BY_FLAGS.get(str(found), "off"), "none"),
        )
        with contextlib.suppress(VidshearError), VideoReader(job.source_path, old.treatment) as reader:
            plan = plan_video(reader, job, old, needs_segments=True)
            if key_of(identity_of(plan)) == key:
                job.observer.notice(
                    f"{plan.info.name}: an earlier release began it, so it is finished as that would"
                )
                return plan
    return None
