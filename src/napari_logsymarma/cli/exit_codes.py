"""What the command returns."""

from ..errors import InputError

DONE, FAILED, WRONG_USAGE, PARTLY_FAILED, INTERRUPTED = 0, 1, 2, 3, 130


class UsageError(InputError):
    """Options that cannot go together, whatever the files hold."""
