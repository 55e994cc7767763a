"""The errors that users can cause and cure. Each message names the cause."""


class InputError(ValueError):
    """A parameter, a file or a stream holds something that is not allowed."""


class SetupError(ImportError):
    """Something that this feature needs is not installed, or does not work."""
