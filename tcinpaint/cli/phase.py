"""`tcinpaint phase`"""

import json
from typing import Any

import click

from tcinpaint.cli import completion, options
from tcinpaint.cli.group import exit_on_failures
from tcinpaint.cli.help import Command
from tcinpaint.cli.options import PATH


@click.command(
    cls=Command,
    examples={
        "Where two methods recover a Tucker tensor": (
            "tcinpaint phase --method halrtc,tmac -o phase.pdf --report phase.csv"
        ),
        "Tubal rank, on a grid of your own": (
            "tcinpaint phase --model tubal --method tnn --rank 1,3,5 --known 0.3,0.6"
        ),
    },
)
@options.in_output("-o", "--output", type=PATH, help="The figure: .png, .svg or .pdf.")
@options.in_tensor(
    "--shape", default="30x30x30", metavar="AxBxC", help="Two or more sides. Default: 30x30x30."
)
@options.in_tensor(
    "--rank",
    multiple=True,
    default=["2,4,6,8,10"],
    metavar="R,...",
    help="The ranks to plant. Each holds for every axis or link. Default: 2,4,6,8,10.",
)
@options.model
@options.in_missing(
    "--known",
    multiple=True,
    default=["0.1,0.3,0.5,0.7,0.9"],
    metavar="FRACTION,...",
    help="The shares of the entries that are known. Default: 0.1,0.3,0.5,0.7,0.9.",
)
@options.in_missing("--seed", metavar="N", help="The seed of the first trial. Default: 0.")
@options.in_missing(
    "--seeds",
    default="5",
    metavar="N",
    help="The trials in each cell, each with its own tensor and mask. Default: 5.",
)
@options.in_method(
    "--method",
    multiple=True,
    default=["halrtc"],
    metavar="NAME,...",
    shell_complete=completion.methods,
    help="The methods, your own FILE.py:FUNCTION among them. Default: halrtc.",
)
@options.shared_param
@options.limit_options
@options.in_scores(
    "--success",
    default="1e-3",
    metavar="X",
    help="A trial counts as recovered if the relative error of its missing entries is under this. "
    "Default: 1e-3.",
)
@options.report
@options.as_json
@options.resource_options
@options.quiet
@options.verbose
def phase(as_json: bool, **given: Any) -> None:
    """Map the ranks and known shares at which a method recovers.

    Each cell of this phase diagram counts the planted tensors that the method recovers, of one rank
    and with one share of their entries known. The tensors are those of synth.
    """
    from tcinpaint.api import research
    from tcinpaint.cli.display import watching

    with watching(quiet=given["quiet"], verbose=given["verbose"]) as display:
        results = research.phase(display, **given)
    if as_json:
        for row in results.rows():
            click.echo(json.dumps(row, allow_nan=False))
    elif not given["quiet"]:
        click.echo(results.text())
    runs = [(cell.method, run) for cell in results.cells for run in cell.runs]
    exit_on_failures([(run.error and f"{name}: {run.error}", run.cause) for name, run in runs])
