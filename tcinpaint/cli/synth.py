"""`tcinpaint synth`"""

from pathlib import Path

import click

from tcinpaint.cli import options
from tcinpaint.cli.values import PATH, Parsed, number
from tcinpaint.solvers.parameters import Spec

_MODELS = ("tucker", "cp", "tubal", "train", "ring", "latent")


def _sizes(name: str) -> Parsed:
    return Parsed(name, lambda text: Spec(int, "", low=1, many=True).clean("it", text.lower()))


@click.command()
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    help="An array file; its suffix picks the format, such as .npy, .mat or .nii.",
)
@click.option(
    "--shape",
    type=_sizes("shape"),
    default="50x50x50",
    metavar="AxBxC",
    show_default=True,
    help="Two or more sides.",
)
@click.option(
    "--rank",
    type=_sizes("rank"),
    default="2",
    metavar="R[,R...]",
    show_default=True,
    help="One rank; or one for each axis (tucker, ring, latent) or link between axes (train).",
)
@click.option(
    "--model",
    type=click.Choice(_MODELS, case_sensitive=False),
    default="tucker",
    show_default=True,
    help="The sense in which the rank is low.",
)
@click.option(
    "--noise",
    type=number("s", zero=True),
    default=0,
    help="Add Gaussian noise of this standard deviation. The tensor under it stays the same.",
)
@options.seed
@options.quiet
@options.verbose
def synth(
    output: Path,
    shape: tuple[int, ...],
    rank: tuple[int, ...],
    model: str,
    noise: float,
    seed: int,
    quiet: bool,
    verbose: bool,
) -> None:
    """Write a planted low-rank tensor.

    It is made of standard normal factors, in double precision.

    \b
      tcinpaint synth --shape 50x50x50 --rank 9,9,3 -o planted.npy
      tcinpaint fill planted.npy --drop 0.7 --method salm
    """
    from tcinpaint.pipeline.synth import write_planted
    from tcinpaint.reports.text import printable

    summary = write_planted(output, model, shape, rank, noise, seed)
    if not quiet:
        click.echo(printable(summary))
