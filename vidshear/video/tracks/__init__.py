"""All that passes through: sound, subtitles, tags and chapters."""
