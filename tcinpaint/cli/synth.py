"""`tcinpaint synth`"""

import click

from tcinpaint.cli import options
from tcinpaint.cli.help import Command
from tcinpaint.cli.options import PATH


@click.command(
    cls=Command,
    examples={
        "A tensor of multilinear rank (9, 9, 3)": (
            "tcinpaint synth --shape 50x50x50 --rank 9,9,3 -o planted.npy"
        ),
        "A noisy tensor ring, for MATLAB": (
            "tcinpaint synth --shape 8x8x8x8 --model ring --noise 0.1 -o ring.mat"
        ),
    },
)
@options.in_output(
    "-o",
    "--output",
    type=PATH,
    required=True,
    help="An array file; its suffix picks the format, such as .npy, .mat or .nii.",
)
@options.in_tensor(
    "--shape", default="50x50x50", metavar="AxBxC", help="Two or more sides. Default: 50x50x50."
)
@options.in_tensor(
    "--rank",
    default="2",
    metavar="R[,R...]",
    help="One rank; or one for each axis (tucker, ring, latent) or link between axes (train). "
    "Default: 2.",
)
@options.model
@options.in_tensor(
    "--noise",
    metavar="S",
    default="0",
    help="Add Gaussian noise of this standard deviation. The tensor under it stays the same.",
)
@options.in_tensor(
    "--seed", metavar="N", default="0", help="The seed of the factors and the noise. Default: 0."
)
@options.quiet
@options.verbose
def synth(quiet: bool, verbose: bool, **given: str) -> None:
    """Write a planted low-rank tensor.

    It is made of standard normal factors, in double precision.
    """
    from tcinpaint.api import research
    from tcinpaint.errors import printable

    summary = research.synth(**given)
    if not quiet:
        click.echo(printable(summary))
