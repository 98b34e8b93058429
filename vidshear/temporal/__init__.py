"""Detail from neighbouring frames: motion search, alignment and the fitted merge."""
