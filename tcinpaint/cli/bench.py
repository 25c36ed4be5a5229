"""`tcinpaint bench`"""

import json
import shutil
from typing import Any

import click

from tcinpaint.cli import completion, options
from tcinpaint.cli.group import exit_on_failures
from tcinpaint.cli.help import Command
from tcinpaint.cli.options import PATH
from tcinpaint.methods import registry


@click.command(
    cls=Command,
    examples={
        "Three methods on a folder, with three masks each": (
            "tcinpaint bench photos/ --method halrtc,tnn,ttnn --drop 0.9 --seeds 3"
        ),
        "Quality against the missing share, for a paper": (
            "tcinpaint bench cube.npy --method all --drop 0.5,0.7,0.9 --plot cube.pdf"
        ),
        "Write the cases for a rival in MATLAB": "tcinpaint bench cube.mat --save cases",
        "Score its fills beside ours": "tcinpaint bench cube.mat --method tnn,results:theirs",
        "What a high-order form adds": (
            "tcinpaint bench scan.mat --method trnnm --reshape none,auto --report r.html"
        ),
    },
)
@click.argument("input", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@options.in_missing(
    "--drop",
    multiple=True,
    metavar="FRACTION,...",
    help="The shares to hide at random. Default: 0.5, unless there is a --mask.",
)
@options.in_missing(
    "--mask",
    type=PATH,
    multiple=True,
    help="Hide what this mask marks, in rows of its own. Repeatable.",
)
@options.together(options.invert_mask, options.unit, options.noise, options.seed)
@options.in_missing(
    "--seeds", metavar="N", help="Repeat each --drop with N masks, from --seed up. Default: 1."
)
@options.in_method(
    "--method",
    multiple=True,
    metavar="NAME,...",
    shell_complete=completion.methods,
    help="The methods to compare, your own FILE.py:FUNCTION among them; or all that apply. "
    "results:DIR scores fills that were made elsewhere from the cases of --save. "
    f"Default: {registry.DEFAULT_METHOD}.",
)
@options.shared_param
@options.in_method(
    "--sweep",
    multiple=True,
    metavar="[METHOD.]KEY=A,B,...",
    shell_complete=completion.parameters,
    help="A row for each of these values of a parameter. Repeatable, for every combination.",
)
@options.in_method(
    "--reshape",
    multiple=True,
    metavar="FORM,...",
    help="The high-order forms to compare: none, auto, ket or AxBxC. Default: each method's own.",
)
@options.limit_options
@options.together(
    options.in_scores(
        "--truth",
        type=PATH,
        help="Score against this file, or a folder paired by name, where the inputs are noisy.",
    ),
    options.peak_and_metric,
)
@options.report
@options.in_scores(
    "--plot",
    type=PATH,
    metavar="FILE",
    help="Also plot quality against the missing share and against time: .png, .svg or .pdf.",
)
@options.in_scores(
    "--curves",
    type=PATH,
    metavar="FILE",
    help="Also plot each method's error against iterations and against time. This runs the first "
    "mask again, stopping at several earlier points.",
)
@options.in_scores(
    "--compare",
    type=PATH,
    metavar="FILE",
    help="Also draw every method's fill side by side, with a zoomed inset and a map of its error: "
    ".png, .svg or .pdf.",
)
@options.in_output(
    "--save",
    type=PATH,
    metavar="DIR",
    help="Write each case as DIR/NAME.mat, with `data` and `missing`, and each method's fill as "
    "DIR/METHOD/NAME.mat, with `filled`.",
)
@options.as_json
@options.reading_options
@options.values
@options.resource_options
@options.quiet
@options.verbose
def bench(as_json: bool, **given: Any) -> None:
    """Compare methods on the same inputs and masks.

    The inputs are clean. Each row gives the mean and standard deviation over the seeds. A run that
    fails is reported, and the rest go on. Runs take turns, so each has its own time and memory.
    """
    from tcinpaint.api import research
    from tcinpaint.cli.display import watching
    from tcinpaint.reports.bench import as_text

    with watching(quiet=given["quiet"], verbose=given["verbose"]) as display:
        cells = research.bench(display, **given)
    if as_json:
        for cell in cells:
            click.echo(json.dumps(cell.as_dict(), allow_nan=False))
    elif not given["quiet"]:
        click.echo(as_text(cells, shutil.get_terminal_size().columns))
    runs = [(cell.label, run) for cell in cells for run in cell.runs]
    exit_on_failures([(run.error and f"{label}: {run.error}", run.cause) for label, run in runs])
