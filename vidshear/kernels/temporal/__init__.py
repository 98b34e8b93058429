"""Kernels of the motion search and the merge."""
