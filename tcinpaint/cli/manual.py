"""Man pages, made from the commands and the registry: `python -m tcinpaint.cli.manual FOLDER`."""

import inspect
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from tcinpaint import __version__
from tcinpaint.cli.group import COMMANDS, tcinpaint
from tcinpaint.reports.text import describe_parameter
from tcinpaint.solvers import registry

_DATE = "2026-12-21"  # of this version; fixed, so that the pages change only with their content
_EXIT_STATUS = {
    "0": "Done. Stopping at a limit writes the result and warns.",
    "1": "A file or a solve failed. A batch goes on, and lists its failures.",
    "2": "Wrong usage.",
    "130": "Interrupted. Unfinished outputs were not written.",
}


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    root = click.Context(tcinpaint, info_name="tcinpaint", **tcinpaint.context_settings)
    contexts = [root]
    for name in tcinpaint.list_commands(root):
        if command := tcinpaint.get_command(root, name):
            contexts.append(click.Context(command, root, info_name=name))
    return {f"{_title(c)}.1": "\n".join(_page(c, contexts)) + "\n" for c in contexts}


def _title(context: click.Context) -> str:
    return context.command_path.replace(" ", "-")


def _page(context: click.Context, everyone: list[click.Context]) -> Iterator[str]:
    command, title = context.command, _title(context)
    summary, *paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    summary = " ".join(summary.split())
    yield f'.TH {title.upper()} 1 {_DATE} "tcinpaint {__version__}" "User Commands"'
    yield from (".SH NAME", rf"{title} \- {_roff(summary[0].lower() + summary[1:-1])}")
    yield from (".SH SYNOPSIS", f".B {context.command_path}")
    yield _roff(" ".join(command.collect_usage_pieces(context)))
    yield from (".SH DESCRIPTION", *_text(summary))
    for paragraph in (p for p in paragraphs if "\b" not in p):
        yield from (".PP", *_text(paragraph))
    if context.parent is None:
        yield ".SH COMMANDS"
        yield from _items((str(c.info_name), COMMANDS[str(c.info_name)]) for c in everyone[1:])
    yield ".SH OPTIONS"
    options = [each for each in command.get_params(context) if isinstance(each, click.Option)]
    yield from _items(filter(None, (option.get_help_record(context) for option in options)))
    if context.info_name == "methods":
        yield from _methods()
    yield from (".SH EXIT STATUS", *_items(_EXIT_STATUS.items()))
    if examples := [line for p in paragraphs if "\b" in p for line in p.splitlines()[1:]]:
        yield from (".SH EXAMPLES", ".nf", *(_roff(line.strip()) for line in examples), ".fi")
    yield ".SH SEE ALSO"
    yield ",\n".join(f".BR {_title(other)} (1)" for other in everyone if other is not context)


def _methods() -> Iterator[str]:
    yield ".SH METHODS"
    for method in map(registry.describe, registry.NAMES):
        yield from (f".SS {_roff(method['name'])}", *_text(method["summary"]))
        yield from _items([("Suits", method["suits"]), ("Source", method["source"])])
        yield from _items(
            (f"--param {each['name']}=VALUE", describe_parameter(each))
            for each in method["parameters"]
        )


def _items(pairs: Iterable[tuple[str, str]]) -> Iterator[str]:
    for term, text in pairs:
        yield from (".TP", rf"\fB{_roff(term)}\fR", *_text(text))


def _text(paragraph: str) -> Iterator[str]:
    return map(_roff, click.wrap_text(" ".join(paragraph.split()), 64).splitlines())


def _roff(text: str) -> str:
    special = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga"}
    line = "".join(special.get(c, c if c.isascii() else rf"\[u{ord(c):04X}]") for c in text)
    return rf"\&{line}" if line.startswith(".") else line


if __name__ == "__main__":
    for file_name, page in pages().items():
        Path(sys.argv[1], file_name).write_text(page)
