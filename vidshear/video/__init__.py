"""Probing, reading and writing files: the only code that imports PyAV or Pillow."""
