"""The fitted refinement: its NumPy definition and its tiled form."""
