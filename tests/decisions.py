"""Decisions for a test, without an input to look at."""

import dataclasses

from vidshear.decide import decide
from vidshear.options import FLAGS, Options


def decided(preset="balanced", source="auto", samples=None, **more):
    """Takes options, a `coding` or `weights` for the origin, and any other field."""
    keywords = {name: more.pop(name) for name in more.keys() & FLAGS.keys()}
    origin = {
        name: more.pop(key) for key, name in (("coding", "measured"), ("weights", "weights")) if key in more
    }
    decisions = decide(Options({"preset": preset, "source": source, **keywords}), samples)
    return dataclasses.replace(decisions, origin=decisions.origin._replace(**origin), **more)
