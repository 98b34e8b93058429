"""From frames to a file: the output format, encoding and muxing."""
