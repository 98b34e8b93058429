"""Experiments built on the upscaler: evaluation, studies, layered coding and comparison."""
