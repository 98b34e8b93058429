"""Fits the schedules: `python -m scripts.train_refinement`."""
