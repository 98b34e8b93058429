"""Development tools. Run them from the project's root, as `python -m scripts.NAME`."""
