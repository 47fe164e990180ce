"""The one error that blames the input rather than the program."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the cause and the fix."""
