"""The learned refinement: its NumPy definition and its tiled form."""
