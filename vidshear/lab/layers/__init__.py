"""Two-layer scalable coding: a reduced base, and the residual of its enlargement."""
