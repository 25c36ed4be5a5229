"""Commands whose options stand in sections and whose help ends in examples.

`--help` and the man pages both read them from here.
"""

from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any

import click


class Section(Enum):
    """In the order in which they are shown."""

    MISSING = "What is missing"
    METHOD = "Method"
    TENSOR = "The tensor"
    OUTPUT = "Output"
    SCORES = "Scores and reports"
    INPUT = "Input"
    MACHINE = "Cores and memory"
    GENERAL = "General"


class Option(click.Option):
    def __init__(self, *args: Any, section: Section, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.section = section


class Command(click.Command):
    def __init__(self, *args: Any, examples: Mapping[str, str], **settings: Any) -> None:
        """`examples` maps what each does to its command line, which fits in 76 columns."""
        super().__init__(*args, **settings)
        self.examples = examples

    def sections(self, ctx: click.Context) -> Iterator[tuple[str, list[tuple[str, str]]]]:
        """Each title, with the spelling and the help of its options."""
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for section in Section:
            chosen = (o for o in options if getattr(o, "section", Section.GENERAL) is section)
            if rows := [row for option in chosen if (row := option.get_help_record(ctx))]:
                yield section.value, rows

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, rows in self.sections(ctx):
            with formatter.section(title):
                formatter.write_dl([(name.ljust(20), text) for name, text in rows], col_max=20)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for purpose, line in self.examples.items():
                formatter.write_text(f"{purpose}:")
                formatter.write(f"    {line}\n")  # never wrapped, so that it can be pasted
        super().format_epilog(ctx, formatter)
