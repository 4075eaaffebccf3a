"""What the command returns. Wrong usage gives 2, from argparse."""

DONE, FAILED, PARTLY_FAILED, INTERRUPTED = 0, 1, 3, 130
