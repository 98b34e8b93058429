"""Compiled inner loops. Callers check shapes and types; kernels trust them."""
