"""The two ways in which things go wrong: bad input, and a transfer that has to stop."""


class InputError(ValueError):
    """Something that a user gave us is wrong. The text is one line: file, field and cause."""
