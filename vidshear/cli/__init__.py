"""Flags, progress and messages: the only code that prints or exits."""
