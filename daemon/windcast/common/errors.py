"""Errors that a user can act on. The command line prints them without a traceback."""


class WindcastError(Exception):
    """A failure whose message names its cause and the fix."""

    exit_code = 1


class InputError(WindcastError, ValueError):
    """Bad input or config."""

    exit_code = 2


def quoted(value: object, most: int = 60) -> str:
    """Users' text, shortened and escaped, so that it cannot flood or forge a log line."""
    text = repr(value)
    return text if len(text) <= most else text[: most - 3] + "..."
