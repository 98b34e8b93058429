"""Reading, writing and drawing still pictures."""
