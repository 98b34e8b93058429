"""The learned refinement on tiles, one in each lane."""
