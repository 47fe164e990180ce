"""The one error that blames the input rather than the program."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> try:
    ...     sx.Histogram([1e34, 1e35], [-1])
    ... except sx.InputError as error:
    ...     print(str(error).partition(": ")[2])
    the height is negative. Give the bin's samples, with nothing subtracted.
    """
