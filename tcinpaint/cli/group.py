"""The list of commands, and the one place where errors become messages and exit statuses."""

import errno
from collections.abc import Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any, NoReturn

import click

from tcinpaint import __version__
from tcinpaint.cli.help import Command
from tcinpaint.errors import UsageError, printable
from tcinpaint.reports.text import explain

# Each is the function of that name in the module of that name. `--help` loads none of them.
COMMANDS = {
    "fill": "Recover the missing entries of pictures, clips and arrays.",
    "paint": "Paint a mask in a browser, and see its fill.",
    "mask": "Build a mask from the options of fill, without solving.",
    "score": "Compare a result with its truth: PSNR, SSIM, RSE and NRMSE.",
    "bench": "Compare methods on the same inputs and masks.",
    "phase": "Map the ranks and known shares at which a method recovers.",
    "synth": "Write a planted low-rank tensor.",
    "methods": "List the methods, or describe one and its parameters.",
}
_VERBOSE, _WORDS = "tcinpaint.verbose", "tcinpaint.words"


def command_line() -> list[str]:
    """The running command, as the shell passed it."""
    return ["tcinpaint", *click.get_current_context().meta[_WORDS]]


def note_verbose(context: click.Context, _: click.Parameter, value: bool) -> bool:
    context.meta[_VERBOSE] = value
    return value


def show_error(message: str, cause: BaseException | None = None) -> None:
    if cause and click.get_current_context().meta.get(_VERBOSE):
        import traceback

        click.echo("".join(traceback.format_exception(cause)), err=True, nl=False)
    click.echo(f"Error: {printable(message)}", err=True)


def exit_status(error: BaseException | None) -> int:
    return 2 if isinstance(error, UsageError) else 1


def exit_on_failures(runs: Sequence[tuple[str | None, BaseException | None]]) -> None:
    """Each run has an error and its cause, or neither. Status 2 means that all were misused."""
    failures = {message: cause for message, cause in runs if message}
    for message, cause in failures.items():
        show_error(message, cause)
    if failures:
        click.get_current_context().exit(min(exit_status(cause) for _, cause in runs))


def _misused(error: click.UsageError, ctx: click.Context) -> NoReturn:
    command = (error.ctx or ctx).command_path
    show_error(f"{' '.join(error.format_message().split())} See `{command} --help`.")
    ctx.exit(2)


class Commands(Command, click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Command | None:
        if cmd_name in COMMANDS:
            return getattr(import_module(f"{__package__}.{cmd_name}"), cmd_name)
        return None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        word = args[0]
        if word not in COMMANDS and not ctx.resilient_parsing:
            close = ["fill " + word] if "." in word else get_close_matches(word, COMMANDS, n=1)
            hint = f"Did you mean `tcinpaint {close[0]}`?" if close else ""
            ctx.fail(f"There is no command {word!r}. {hint}")
        return super().resolve_command(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))
        super().format_options(ctx, formatter)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_WORDS] = list(args)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            _misused(error, ctx)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            _misused(error, ctx)
        except KeyboardInterrupt:
            click.echo("Interrupted. Unfinished outputs were not written.", err=True)
            ctx.exit(130)
        except (click.exceptions.Exit, click.ClickException):
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno == errno.EPIPE:
                raise  # the reader of our output left; Click ends quietly
            show_error(explain(error), error)
            ctx.exit(exit_status(error))


@click.group(
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    examples={
        "Mend the scratches that a mask marks in white": "tcinpaint fill photo.png --mask mask.png",
        "Remove a stamp from a clip": "tcinpaint fill clip.mp4 --box 20,12,140,40 -o clean.mp4",
        "Compare two papers' methods": "tcinpaint bench cube.npy --method halrtc,ttnn --drop 0.9",
        "Have Tab complete options, methods and parameters (or zsh_source)": (
            'eval "$(_TCINPAINT_COMPLETE=bash_source tcinpaint)"'
        ),
    },
    epilog="`tcinpaint COMMAND --help` gives a command's options.",
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def tcinpaint() -> None:
    """Fill in the missing parts of pictures, video and arrays by tensor completion.

    Say what is missing with a mask, a colour, a rectangle or NaN. The rest of the file stays as it
    is. Results go to standard output; progress, warnings and errors to standard error.
    """
