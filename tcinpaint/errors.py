"""The errors that we expect. Each message names the cause and the way out in a line or two."""


class TcinpaintError(Exception):
    """A file or a solve failed. The command exits with status 1."""


class UsageError(TcinpaintError, ValueError):
    """The request itself is wrong, whatever the files hold. The command exits with status 2."""
