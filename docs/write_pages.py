"""The man pages and the list of references, made from the code by `make man`."""

import inspect
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from tcinpaint import __version__
from tcinpaint.cli.group import COMMANDS, tcinpaint
from tcinpaint.cli.help import Command
from tcinpaint.methods import bibliography, registry
from tcinpaint.reports.text import describe_parameter

_DATE = "2026-12-21"  # of this version; fixed, so that the pages change only with their content
_EXIT_STATUS = {
    "0": "Done. Stopping at a limit writes the result and warns.",
    "1": "A file or a solve failed. A batch goes on, and lists its failures.",
    "2": "Wrong usage.",
    "130": "Interrupted. Unfinished outputs were not written.",
}
_ENVIRONMENT = {
    "NO_COLOR": "If set, nothing is printed in colour.",
    "NUMBA_CACHE_DIR": "Where to keep the code that a first run compiles. By default beside the "
    "package, or in the user's cache folder if that can't be written.",
    "_TCINPAINT_COMPLETE": "Set to bash_source, zsh_source or fish_source, it makes tcinpaint "
    "print the script that teaches that shell to complete its commands.",
}


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    root = click.Context(tcinpaint, info_name="tcinpaint", **tcinpaint.context_settings)
    found = {"tcinpaint.1": _page(tcinpaint, root)}
    for name in COMMANDS:
        if command := tcinpaint.get_command(root, name):
            context = click.Context(command, root, info_name=name)
            found[f"tcinpaint-{name}.1"] = _page(command, context)
    return {name: "\n".join(lines) + "\n" for name, lines in found.items()}


def references() -> str:
    """The page docs/references.md."""
    intro = "`make man` writes this page from `tcinpaint/methods/bibliography.py`."
    lines = ["# References", "", intro, "", "| reference | methods |", "| --- | --- |"]
    sources = {name: registry.lookup(name).source for name in registry.NAMES}
    for paper in bibliography.everything():
        users = ", ".join(f"`{name}`" for name, source in sources.items() if str(paper) in source)
        lines.append(f"| {paper} | {users} |")
    return "\n".join(lines) + "\n"


def _page(command: Command, context: click.Context) -> Iterator[str]:
    title, is_root = context.command_path.replace(" ", "-"), context.parent is None
    summary, *paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    yield f'.TH {title.upper()} 1 {_DATE} "tcinpaint {__version__}" "User Commands"'
    yield from (".nh", ".ad l")  # a hyphen at the end of a line would read as part of an option
    yield from (".SH NAME", *_text(f"{title} - {summary[0].lower()}{summary[1:-1]}"))
    yield from (".SH SYNOPSIS", f".B {context.command_path}")
    yield _roff(" ".join(command.collect_usage_pieces(context)))
    yield from (".SH DESCRIPTION", *_text(summary))
    for paragraph in paragraphs:
        yield from (".PP", *_text(paragraph))
    if is_root:
        yield from (".SH COMMANDS", *_items(COMMANDS.items()))
    yield ".SH OPTIONS"
    for section, rows in command.sections(context):
        yield from (f".SS {section}", *_items(rows))
    if context.info_name == "methods":
        yield from _methods()
    elif is_root or any(option.name == "method" for option in command.params):
        methods = map(registry.describe, registry.NAMES)
        yield from (".SH METHODS", *_items((each.name, each.suits) for each in methods))
    if is_root:
        yield from (".SH ENVIRONMENT", *_items(_ENVIRONMENT.items()))
    yield from (".SH EXIT STATUS", *_items(_EXIT_STATUS.items()), ".SH EXAMPLES")
    for purpose, line in command.examples.items():
        yield from (".TP 2", _roff(f"{purpose}:"), ".nf", _roff(line), ".fi")
    others = sorted({"tcinpaint", *(f"tcinpaint-{name}" for name in COMMANDS)} - {title})
    yield from (".SH SEE ALSO", ",\n".join(f".BR {other} (1)" for other in others))


def _methods() -> Iterator[str]:
    yield ".SH METHODS"
    for method in map(registry.describe, registry.NAMES):
        yield from (f".SS {_roff(method.name)}", *_text(method.summary))
        for paragraph in method.description.split("\n\n"):
            is_formula = paragraph.startswith(" ")
            yield from (".IP" if is_formula else ".PP", *_text(paragraph))
        yield from _items([("Suits", method.suits), ("Source", method.source)])
        yield from _items(
            (f"--param {each['name']}=VALUE", describe_parameter(each))
            for each in method.parameters
        )


def _items(pairs: Iterable[tuple[str, str]]) -> Iterator[str]:
    for term, text in pairs:
        yield from (".TP", rf"\fB{_roff(term)}\fR", *_text(text))


def _text(paragraph: str) -> list[str]:
    escaped = _roff(" ".join(paragraph.split()))
    lines = textwrap.wrap(escaped, 76, break_long_words=False, break_on_hyphens=False)
    return [rf"\&{line}" if line.startswith(".") else line for line in lines]


def _roff(text: str) -> str:
    special = {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga"}
    return "".join(special.get(c, c if c.isascii() else rf"\[u{ord(c):04X}]") for c in text)


if __name__ == "__main__":
    for file_name, page in pages().items():
        Path("man", file_name).write_text(page, newline="\n")
    Path("docs/references.md").write_text(references(), "utf-8", newline="\n")
