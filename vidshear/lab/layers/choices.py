"""The limits and defaults of layered coding. Light to import."""

RATIOS = (1.5, 2.0)
CODECS = ("h264", "hevc")
DEEPEST = 12
LOWEST_QP, HIGHEST_QP = 1, 51
QP = 27
# Enlarging by 2 packs the base's errors into a quarter of the spectrum. At half the step they are no denser
# there than the enhancement layer's own, which then need not code them again.
BASE_OFFSET = -6
SWEEP_QPS = (22, 27, 32, 37)
SWEEP_FRAMES = 30
ANCHOR = "8tap"
SWEEP_METHODS = (ANCHOR, "lanczos", "fast", "balanced", "best")
