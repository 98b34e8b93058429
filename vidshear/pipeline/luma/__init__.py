"""The stages that enlarge luma with trained weights."""
