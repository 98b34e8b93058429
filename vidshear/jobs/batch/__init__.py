"""Many files in one run: which there are, the settings of each, and what became of it."""
