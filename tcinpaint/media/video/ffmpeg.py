"""Running ffmpeg: on local files only, and never for longer than we run ourselves."""

import os
import re
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

from tcinpaint.errors import TcinpaintError

_PIPE_BYTES = 1 << 20
_LINE_BYTES = 4096
_LOG_LINES = 5000
_COMPLAINT = re.compile(r"(?:\[[^\]]* @ [^\]]*\] )*\[(?:error|fatal|panic)\] (.*)")


@cache
def executable() -> str:
    import imageio_ffmpeg

    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise TcinpaintError(
            "Video needs ffmpeg. Install it, or set IMAGEIO_FFMPEG_EXE to where it is."
        ) from None


def url(path: Path) -> str:
    """With the protocol spelt out, no name can pass for another protocol or an option."""
    return f"file:{path.absolute()}"


def input_arguments(path: Path) -> list[str]:
    """Only these containers: playlists and patterns, which name other inputs, are shut out."""
    return ["-protocol_whitelist", "file", "-format_whitelist", "mov,matroska,avi", "-i", url(path)]


class Run:
    """A running ffmpeg, and a bounded record of what it says."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.process = process
        self.stdin: Any = process.stdin
        self.stdout: Any = process.stdout
        self.log: list[str] = []
        self.errors: list[str] = []
        self._listener = threading.Thread(target=self._listen, args=[process.stderr], daemon=True)
        self._listener.start()

    def _listen(self, log: IO[bytes]) -> None:
        with log:
            while data := log.readline(_LINE_BYTES):
                line = data.decode(errors="replace").rstrip()
                if len(self.log) < _LOG_LINES:
                    self.log.append(line)
                if len(self.errors) < 50 and (complaint := _COMPLAINT.match(line)):
                    self.errors.append(complaint[1])

    def finish(self) -> str | None:
        """Wait for the end. None for success, else the cause in ffmpeg's words."""
        with suppress(OSError):
            self.stdin.close()
        status = self.process.wait()
        self._listener.join()
        # ffmpeg 7 can exit with 0 after failing to finish the file.
        unfinished = [e for e in self.errors if re.match("Error (writing trailer|closing)", e)]
        if not status and not unfinished:
            return None
        reasons = [*unfinished, *self.errors, f"ffmpeg ended with status {status}"]
        full = [reason for reason in reasons if "No space left" in reason]
        return "No space left on device" if full else reasons[0][:120].rstrip(". ")


@contextmanager
def running(arguments: Sequence[str], *, level: str = "error") -> Iterator[Run]:
    command = [executable(), "-hide_banner", "-nostdin", "-nostats", "-loglevel", f"level+{level}"]
    quiet = {name: value for name, value in os.environ.items() if name != "FFREPORT"}
    with ExitStack() as stack:
        try:
            process = _start(stack, [*command, *arguments], quiet | {"AV_LOG_FORCE_NOCOLOR": "1"})
        except OSError as error:
            raise TcinpaintError(f"Can't run {command[0]}: {error.strerror}.") from error
        run = Run(process)
        if os.name == "posix":
            stack.enter_context(_guard(process.pid))
        yield run


@contextmanager
def _guard(pid: int) -> Iterator[None]:
    """If we are killed outright, this shell sees its input close, and takes ffmpeg along."""
    command, null = ["/bin/sh", "-c", f"read _; kill -9 {pid}"], subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=null, stderr=null, start_new_session=True
    ) as shell:
        try:
            yield
        finally:
            shell.kill()


def _start(stack: ExitStack, command: list[str], env: dict[str, str]) -> subprocess.Popen[bytes]:
    """In a session of its own, so that Ctrl-C reaches only us, and we decide what ends."""
    pipe = subprocess.PIPE
    process = subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=pipe, env=env, start_new_session=True
    )
    stack.callback(_stop, process)
    with suppress(ImportError, AttributeError, OSError):  # larger pipes, where the system has them
        import fcntl

        for stream in filter(None, (process.stdin, process.stdout)):
            fcntl.fcntl(stream, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for stream in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            stream.close()
