"""The models of the refinement and of temporal fusion."""
