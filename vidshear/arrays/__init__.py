"""The public functions for pictures in memory: NumPy's, Pillow's and PyAV's."""
