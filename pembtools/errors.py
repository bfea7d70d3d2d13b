"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that the user can fix. The message names the file, the place and the cause."""
