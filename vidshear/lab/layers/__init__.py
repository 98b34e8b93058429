"""Two-layer scalable coding: a downscaled base, and the residual of its enlargement."""
