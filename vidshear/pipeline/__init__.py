"""Decisions, plans and upscaling methods: arrays in, arrays out."""
