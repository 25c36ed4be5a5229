"""The options that commands share.

Their values go to the functions of `api` as they were typed, and are checked there.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from tcinpaint.cli import completion
from tcinpaint.cli.group import note_verbose
from tcinpaint.cli.help import Option, Section
from tcinpaint.detect.registry import DETECTORS
from tcinpaint.methods import registry

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(readable=False)  # the readers and writers give the better messages

# Each is `click.option` for one section of the help.
in_missing = partial(click.option, cls=Option, section=Section.MISSING)
in_method = partial(click.option, cls=Option, section=Section.METHOD)
in_tensor = partial(click.option, cls=Option, section=Section.TENSOR)
in_output = partial(click.option, cls=Option, section=Section.OUTPUT)
in_scores = partial(click.option, cls=Option, section=Section.SCORES)
in_input = partial(click.option, cls=Option, section=Section.INPUT)
in_machine = partial(click.option, cls=Option, section=Section.MACHINE)


def together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def choice(*names: str) -> dict[str, Any]:
    return {"type": click.Choice(names, case_sensitive=False), "metavar": "|".join(names)}


class _Suggested(click.Choice):
    """Choices for the shell to complete. Some take a number, so `api` checks the value."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


def _apart(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Any:
    """Each in a list of its own, since to `api` two bare numbers are one colour or one pair."""
    return [[value] for value in values]


mask_file = in_missing(
    "--mask",
    type=PATH,
    multiple=True,
    help="A picture, array, video or folder in which white or true is missing. Repeatable.",
)
invert_mask = in_missing(
    "--invert-mask", is_flag=True, help="Black or false in --mask is missing instead."
)
unit = in_missing(
    "--unit",
    metavar="UNIT",
    type=_Suggested(["entry", "pixel", "frame", "fibre:", "block:"], case_sensitive=False),
    help="What --drop hides (default: entry) and what --key matches (default: pixel): entry, pixel "
    "or frame. --drop also takes fibre:AXIS, for whole fibres along an axis counted from 0, and "
    "block:N, for blocks of side N.",
)
noise = together(
    in_missing(
        "--noise",
        metavar="SIGMA",
        help="With --drop, add Gaussian noise to the known entries. SIGMA is a share of the peak.",
    ),
    in_missing(
        "--outliers",
        metavar="SHARE",
        help="With --drop, replace this share of the known entries by random values.",
    ),
)
seed = in_missing("--seed", metavar="N", help="The seed of all random damage. Default: 0.")
mask_options = together(
    in_missing(
        "--detect",
        multiple=True,
        metavar="KIND[,KIND]",
        help=f"Find the damage: {', '.join([*DETECTORS][:-1])} or {[*DETECTORS][-1]}. "
        "Use it on media that you have the right to alter.",
    ),
    in_missing("--sensitivity", metavar="0..1", help="How readily --detect marks. Default: 0.5."),
    in_missing(
        "--within",
        multiple=True,
        metavar="BOX[@WHEN]",
        help="--detect, --key and --drop mark nothing outside this box. Repeatable.",
    ),
    mask_file,
    invert_mask,
    in_missing(
        "--key",
        metavar="VALUE",
        multiple=True,
        callback=_apart,
        help="Pixels of this value are missing: 255, 255,0,255, '#ff00ff', magenta, -9999. "
        "Repeatable.",
    ),
    in_missing(
        "--key-tolerance",
        metavar="N",
        help="How far from --key a value may be, in the data's own units.",
    ),
    in_missing(
        "--box",
        multiple=True,
        metavar="BOX[@WHEN]",
        help="A missing rectangle: X,Y,W,H in pixels or percent, or a place such as bottom or "
        "top-right:20%,10%. After @, frames from 0 (10-50) or times (0:12-0:20). Repeatable.",
    ),
    in_missing(
        "--track",
        is_flag=True,
        help="Each --box, or a one-picture --mask, shows a thing in the first frame of its range. "
        "Follow it from there.",
    ),
    in_missing(
        "--transparent", is_flag=True, help="Transparent pixels are missing, and come out opaque."
    ),
    in_missing(
        "--drop",
        metavar="FRACTION",
        help="Hide this share at random (0.5 or 50%); the original then serves as the truth.",
    ),
    unit,
    noise,
    seed,
    in_missing(
        "--dilate",
        metavar="N",
        help="Grow the mask by N pixels, to take in the soft edges of lettering or scratches.",
    ),
    in_missing(
        "--ignore",
        multiple=True,
        type=PATH,
        help="A mask of entries that are neither known nor wanted, such as land on a sea map. "
        "`always` is the places that are missing at every time, and var:NAME, here and in --mask, "
        "is a variable of the input. Repeatable.",
    ),
    in_missing("--max-distance", metavar="N", help="Fill only within N steps of a known entry."),
    in_missing(
        "--max-gap",
        metavar="N|DURATION",
        help="Along time, fill a gap of up to N steps, or of 30min, 6h or 2d, and leave a longer "
        "one whole.",
    ),
)


limit_options = together(
    in_method(
        "--as-published",
        is_flag=True,
        help="Run one of the five papers' methods as it is printed: its start, schedule, stopping "
        "rule and constants, in the data's own units.",
    ),
    in_method(
        "--effort",
        **choice("fast", "normal", "best"),
        help="How hard auto and the methods behind it work. Default: normal.",
    ),
    in_method("--max-iter", metavar="N", help="Stop after N iterations."),
    in_method(
        "--tol",
        metavar="X",
        help="Stop at this relative residual. The default suits the data's type.",
    ),
    in_method(
        "--time-limit", metavar="SECONDS", help="Cut work on an input short after this long."
    ),
)
method_options = together(
    in_method(
        "--method",
        metavar="NAME",
        shell_complete=completion.methods,
        help="How to fill: a name that `tcinpaint methods` lists, or your own FILE.py:FUNCTION. "
        f"Default: {registry.DEFAULT_METHOD}.",
    ),
    in_method(
        "--param",
        multiple=True,
        metavar="KEY=VALUE",
        shell_complete=completion.parameters,
        help="A parameter of the method; `tcinpaint methods NAME` lists them. Repeatable.",
    ),
    in_method(
        "--reshape",
        metavar="none|auto|ket|AxBxC",
        help="Solve in a high-order form. Default: auto for ring and train methods, else none.",
    ),
    in_method(
        "--bounds",
        metavar="LOW:HIGH",
        multiple=True,
        callback=_apart,
        help="Keep the fill between these values; either may be left out. Repeatable.",
    ),
    limit_options,
)
shared_param = in_method(
    "--param",
    multiple=True,
    metavar="[METHOD.]KEY=VALUE",
    shell_complete=completion.parameters,
    help="A parameter of every method that has it, or of the one named. Repeatable.",
)

peak_and_metric = together(
    in_scores(
        "--peak",
        metavar="X",
        help="The peak of PSNR and SSIM. Default: white in 8 and 16 bits, else the truth's range.",
    ),
    in_scores(
        "--metric",
        multiple=True,
        metavar="NAME[,NAME]",
        help="Also these scores: rmse, mae, mape, mpsnr, mssim, sam, ergas or ergas_matlab.",
    ),
)
model = in_tensor(
    "--model",
    **choice("tucker", "cp", "tubal", "train", "ring", "latent"),
    default="tucker",
    help="The sense in which the rank is low. Default: tucker.",
)
scoring_options = together(
    in_scores(
        "--truth",
        type=PATH,
        help="Score against this clean file; in a batch, a folder of them paired by name.",
    ),
    in_scores(
        "--holdout",
        metavar="FRACTION",
        help="Without a truth: estimate the scores in a trial run that hides this share of "
        "the known entries.",
    ),
    peak_and_metric,
)
report = in_scores(
    "--report",
    type=PATH,
    metavar="FILE",
    multiple=True,
    help="Also write a report: .html, .json, .csv, .md or .tex. Repeatable.",
)

reading_options = together(
    in_input(
        "--var",
        metavar="NAME",
        multiple=True,
        help="The array in a file that holds several: a variable, an HDF5 or Zarr path, a FITS "
        "extension or struct.field. In a table, a column to fill. Repeat it to fill several.",
    ),
    in_input(
        "--group",
        metavar="COLUMN",
        help="In a table with a row for each station and time, the column of the stations.",
    ),
    in_input(
        "--axes",
        metavar="LETTERS",
        help="A letter for each axis: t time, z, y, x, b band, c colour, v variables in different "
        "units, n no order. Default: the file's names, or else worked out from the data.",
    ),
    in_input(
        "--kind",
        **choice("photo", "video", "volume"),
        help="How to read an array's axes, where its shape doesn't tell.",
    ),
)
values = in_input(
    "--values",
    metavar="[NAME=]KIND",
    multiple=True,
    help="What the numbers are: amount, angle (degrees) or class (codes). Default: what the file "
    "says, or else amount. Repeatable.",
)
sequence = in_input(
    "--sequence", is_flag=True, help="Take the inputs, in natural order, as the frames of one clip."
)


encoding_options = together(
    in_output("--quality", metavar="N", help="The quality of a lossy output, from 1 to 100."),
    in_output(
        "--lossless", is_flag=True, help="Keep the known pixels exact in video, WebP and AVIF too."
    ),
    in_output("--codec", metavar="NAME", help="The video codec. Default: one that suits the file."),
)


memory_limit = in_machine(
    "--memory-limit",
    metavar="SIZE",
    help="The most memory to use, such as 4G. Default: what is available.",
)
resource_options = together(
    in_machine(
        "--jobs",
        metavar="N",
        help="Cores to use; the result is the same for any number. Default: all.",
    ),
    memory_limit,
    in_machine(
        "--scheduler",
        metavar="ADDRESS",
        help="Solve on the Dask cluster whose scheduler is at this address.",
    ),
)

as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON in place of the summary."
)
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only errors (and --json).")
verbose = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    is_eager=True,
    callback=note_verbose,
    help="Print iterations and tracebacks too.",
)
