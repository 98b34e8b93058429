"""`vidshear evaluate`: measures methods against known originals."""
