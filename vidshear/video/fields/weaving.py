"""Makes frames of field-coded HEVC, whose decoder gives each field as a picture of half the height."""

from collections.abc import Iterator

import av

from vidshear.video.filters import Chain, is_top_first, shape_of


def woven(pictures: Iterator[av.VideoFrame], top_leads: bool) -> Iterator[av.VideoFrame]:
    """A field whose partner is missing stands in for it. Pictures that are whole frames pass through."""
    held: av.VideoFrame | None = None
    for picture in pictures:
        leads = picture.interlaced_frame and is_top_first(picture) == top_leads
        is_partner = held and picture.interlaced_frame and not leads and shape_of(held) == shape_of(picture)
        if held:
            yield _frame_of(held, picture if is_partner else held, top_leads)
        held = picture if leads else None
        if not (leads or is_partner):
            yield _frame_of(picture, picture, top_leads) if picture.interlaced_frame else picture
    if held:
        yield _frame_of(held, held, top_leads)


def _frame_of(first: av.VideoFrame, second: av.VideoFrame, top_leads: bool) -> av.VideoFrame:
    # The filter takes the side data from the later picture, and it is the first field that brings it.
    order, place = ("tff", "bottom") if top_leads else ("bff", "top")
    chain = Chain(first, ("weave", f"first_field={place}"), ("setfield", order))
    [frame] = [*chain.push(second), *chain.push(first)]
    frame.pts, frame.duration = first.pts, 2 * first.duration
    return frame
