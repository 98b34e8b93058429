"""Worker processes, the ring of frames that feeds them, and the limits of CPUs and memory."""
