"""All that passes through: audio, subtitles, tags and chapters."""
