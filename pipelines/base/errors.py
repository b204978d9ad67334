"""Failures that the user can mend. They are shown as one message, never as a traceback."""


class PrismError(Exception):
    """A run cannot go on. The message says what is wrong, where, and what to do."""


class InputError(PrismError):
    """An input file cannot be read without guessing."""


class UsageError(PrismError):
    """A command was called wrongly."""
