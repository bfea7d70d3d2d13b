"""What goes wrong, and whose fault it is."""


class InputError(ValueError):
    """Input that the user can fix. The message names the file, the place and the cause."""


class ProcessingError(InputError):
    """No fault of the input: a net failed, or a package or a device is missing.

    It is an `InputError` so that programs which catch only that go on working. Catch it first.
    """


class DownloadError(ProcessingError):
    """A net could not be fetched. The message says why, and how to fetch it by hand."""


class Cancelled(Exception):
    """The caller's `cancel` event was set."""


def cause_of(error: Exception) -> str:
    """For the user, with no traceback."""
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory"
    return str(error) if isinstance(error, InputError) else f"a fault in pembtools: {error!r}"
