"""Trains the shipped weights: `python -m scripts.train DATA [MODEL...]`."""
