"""Cleans the two chroma planes of coding errors and noise, with a small trained network."""
