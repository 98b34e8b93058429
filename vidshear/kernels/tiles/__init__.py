"""The tuned refinement on tiles, one in each lane."""
