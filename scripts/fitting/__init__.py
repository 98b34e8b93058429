"""Fits the schedules: `python -m scripts.fit_schedules`."""
