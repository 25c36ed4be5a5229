"""Summaries on standard output. Everything is passed as `Text`, so a name is never markup."""

import sys
from collections.abc import Sequence
from textwrap import wrap

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from tcinpaint.errors import printable
from tcinpaint.reports.facts import all_facts, batch_facts, data_facts
from tcinpaint.reports.record import Record
from tcinpaint.reports.text import cell


def print_summary(record: Record) -> None:
    if record.status == "skipped":
        _print_facts(f"{record.input}: skipped, as {record.output} exists", [])
        return
    _print_facts(f"{record.input} -> {record.output}", all_facts(record))


def print_mask(record: Record) -> None:
    _print_facts(f"{record.input} -> {record.output}", [*data_facts(record)])


def print_scores(record: Record) -> None:
    _print_facts(record.input, all_facts(record))


def print_batch(records: Sequence[Record]) -> None:
    columns = {"missing": "missing", "status": "status", "seconds": "seconds"}
    if any(record.scored_against for record in records):
        columns |= {"psnr": "PSNR", "psnr_missing": "PSNR, gaps", "ssim": "SSIM"}
    table = Table(Column("input", overflow="fold"), box=None, pad_edge=False)
    for title in columns.values():
        table.add_column(title, justify="right", no_wrap=True)
    for record in records:
        cells = (cell(name, getattr(record, name)) for name in ("input", *columns))
        table.add_row(*map(Text, cells), style="red" if record.error else None)
    console = Console(width=None if sys.stdout.isatty() else 10_000)  # in a pipe, a row is a line
    console.print(table)
    for line in batch_facts(records):
        console.print(Text(printable(line)), soft_wrap=True)


def _print_facts(title: str, facts: Sequence[tuple[str, str]]) -> None:
    console = Console()
    console.print(Text(printable(title), style="bold"), soft_wrap=True)
    for name, value in facts:
        text = printable(value)
        if name == "why":  # the one piece of prose; the rest stay on one line, paths and all
            text = f"\n{'':11}".join(wrap(text, max(console.width - 11, 20)))
        console.print(Text.assemble((f"  {name:9}", "cyan"), text), soft_wrap=True)
