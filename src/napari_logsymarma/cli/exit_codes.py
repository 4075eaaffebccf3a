"""What the command returns."""

from ..errors import InputError

DONE = 0
FAILED = 1
WRONG_USAGE = 2
PARTLY_FAILED = 3
INTERRUPTED = 130


class UsageError(InputError):
    """Options that cannot go together, whatever the files hold."""
