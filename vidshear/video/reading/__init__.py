"""From a file or pipe to frames: opening, demuxing, decoding, probing and damage."""
