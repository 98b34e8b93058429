"""Shows the presets side by side on a few frames of a video."""
