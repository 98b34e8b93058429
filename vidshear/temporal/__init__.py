"""Detail from neighbouring frames: motion search, alignment and learned temporal fusion."""
