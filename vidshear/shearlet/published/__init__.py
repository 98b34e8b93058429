"""The paper's loop and its dictionaries."""
