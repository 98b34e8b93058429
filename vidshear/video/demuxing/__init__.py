"""From a file or pipe to packets whose times start at zero and do not jump."""
