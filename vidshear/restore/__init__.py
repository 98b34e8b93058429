"""Undoes what was done to a picture before: stretching and banding. It also adds grain."""
