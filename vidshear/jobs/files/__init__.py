"""What a job leaves on disk: its output, its workspace, and nothing unfinished."""
