"""The errors that we expect. Each message names the cause and the way out in a line or two."""


class TcinpaintError(Exception):
    """A file or a solve failed. The command exits with status 1."""


class UsageError(TcinpaintError, ValueError):
    """The request itself is wrong, whatever the files hold. The command exits with status 2."""


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, which a file's name may hold."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
