"""Whole jobs: one file, segments, resume and batches, and the executors that run them."""
