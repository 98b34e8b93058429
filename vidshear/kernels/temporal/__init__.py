"""Kernels of the motion search and temporal fusion."""
