"""The errors that vidshear raises. Each message is one line: the file, the cause and the remedy."""


class VidshearError(Exception):
    """The base of every error that vidshear raises on purpose."""


class SettingsError(VidshearError, ValueError):
    """An option or argument has a value that cannot work."""


class InputError(VidshearError):
    """The input cannot be read or is not something that can be upscaled."""


class OutputError(VidshearError):
    """The output cannot be written."""


class WorkerError(VidshearError):
    """A worker process died or cannot do its work."""
