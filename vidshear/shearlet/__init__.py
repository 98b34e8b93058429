"""Directional dictionaries and the refinements built on them."""
