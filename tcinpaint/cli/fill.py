"""`tcinpaint fill`"""

from typing import Any

import click

from tcinpaint.cli import options
from tcinpaint.cli.group import exit_on_failures
from tcinpaint.cli.help import Command
from tcinpaint.cli.options import PATH


@click.command(
    cls=Command,
    examples={
        "Mend the scratches that a mask marks in white": (
            "tcinpaint fill photo.png --mask mask.png"
        ),
        "Find a watermark and lift it off": "tcinpaint fill clip.mp4 --detect watermark",
        "Remove a stamp from a clip": "tcinpaint fill clip.mp4 --box 20,12,140,40 -o clean.mp4",
        "Fill the pure white pixels of many pictures": (
            "tcinpaint fill frames/*.png --key 255 -o filled/"
        ),
        "Test a paper's method with 90% of the entries hidden": (
            "tcinpaint fill cube.npy --drop 0.9 --method halrtc --report cube.html"
        ),
    },
)
@click.argument("input", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@options.in_output(
    "-o",
    "--output",
    type=PATH,
    help="A file, whose suffix picks the format, or a folder; a lone clip goes into a folder as "
    "frames. Default: NAME.filled.SUFFIX beside the input.",
)
@options.mask_options
@options.method_options
@options.scoring_options
@options.in_output(
    "--save-mask",
    type=PATH,
    help="Also write the mask that was used; in a batch, into this folder.",
)
@options.in_output(
    "--compare",
    type=PATH,
    help="Also write a picture of damaged, filled and, if known, truth and error side by side; "
    "in a batch, into this folder.",
)
@options.in_output(
    "--uncertainty",
    type=PATH,
    metavar="FILE",
    help="Also write each filled entry's standard error; in a batch, into this folder.",
)
@options.in_output(
    "--flag",
    is_flag=True,
    help="Add a column or variable NAME_filled, which is 1 where NAME was filled and else 0.",
)
@options.in_output(
    "--add-rows", is_flag=True, help="Add the times that a regular table or grid lacks, filled."
)
@options.report
@options.as_json
@options.reading_options
@options.values
@options.encoding_options
@options.sequence
@options.in_input(
    "--recursive",
    is_flag=True,
    help="Fill the folders within folders too; -o then mirrors the tree.",
)
@options.in_output(
    "--skip-existing",
    is_flag=True,
    help="Pass over an input if all its outputs exist and came from it. A report keeps its rows.",
)
@options.resource_options
@options.quiet
@options.verbose
def fill(as_json: bool, **given: Any) -> None:
    """Recover the missing entries of pictures, clips and arrays.

    What is missing is the union of --detect, --mask, --key, --box, --transparent and --drop, and of
    any NaN or infinity in the input. Everything else is kept as it is. Several inputs, or a folder,
    are filled one by one.
    """
    from tcinpaint import api
    from tcinpaint.cli.display import watching

    with watching(quiet=given["quiet"], verbose=given["verbose"], json_lines=as_json) as display:
        result = api.fill(**given, progress=display)
    if not (given["quiet"] or as_json):
        from tcinpaint.reports.terminal import print_batch, print_summary

        if isinstance(result, list):
            print_batch(result)
        else:
            print_summary(result)
    exit_on_failures([(record.error, record.cause) for record in display.records])
