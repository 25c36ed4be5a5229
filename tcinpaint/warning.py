"""The one way for a warning to reach the user and the record.

Any layer calls `warn`. The message rises through the open `gathered` blocks, each of which keeps
it once, and ends at the logger `tcinpaint`, which the commands show. A solver may run on another
machine, so it returns its warnings in its `Result`, and the tiler passes those to `warn`.
"""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tcinpaint.errors import printable

log = logging.getLogger("tcinpaint")

_NAMES_A_FILE = re.compile(r"[^:]*\.\w+: ")


def _logged(message: str) -> None:
    log.warning("%s", printable(message))


_listener: ContextVar[Callable[[str], None]] = ContextVar("listener", default=_logged)


def warn(message: str | None) -> None:
    """The work goes on, but the user should know. None is nothing to say."""
    if message:
        _listener.get()(message)


@contextmanager
def gathered(subject: object = "", *, quiet: bool = False) -> Iterator[Collection[str]]:
    """The block's warnings. Unless `quiet`, each also goes on up, with the subject's name in front
    if it names no file itself. A new thread needs `contextvars.copy_context` to be in the block."""
    outer, messages = _listener.get(), dict[str, None]()  # an ordered set

    def listen(message: str) -> None:
        if message not in messages:
            messages[message] = None
            named = _NAMES_A_FILE.match(message) or message.startswith(f"{subject}:")
            if not quiet:
                outer(message if named or not subject else f"{subject}: {message}")

    token = _listener.set(listen)
    try:
        yield messages
    finally:
        _listener.reset(token)


@contextmanager
def unless_refused() -> Iterator[None]:
    """Hold warnings back while a request is checked, so that a refusal stands alone."""
    with gathered(quiet=True) as messages:
        yield
    for message in messages:
        warn(message)
