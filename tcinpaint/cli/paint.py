"""`tcinpaint paint`"""

from pathlib import Path

import click

from tcinpaint.cli import options
from tcinpaint.cli.help import Command
from tcinpaint.cli.options import PATH


@click.command(
    cls=Command,
    examples={
        "Take a thing out of a photo": "tcinpaint paint photo.jpg",
        "Correct the dust that was found": "tcinpaint paint scan.tif --detect dust",
    },
)
@click.argument("input", type=PATH, metavar="INPUT")
@options.in_missing(
    "--detect",
    multiple=True,
    metavar="KIND[,KIND]",
    help="Start from the damage of these kinds that is found; in a clip, in its first frame.",
)
@options.in_machine(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: a free one."
)
@options.in_machine("--no-browser", is_flag=True, help="Only print the page's address.")
@options.verbose
def paint(input: str, port: int, no_browser: bool, detect: tuple[str, ...], verbose: bool) -> None:
    """Paint a mask in a browser, and see its fill.

    INPUT is a picture or a clip. The page is served on 127.0.0.1 alone, and its address holds a
    token for this run. Saving writes the result and the mask beside the input, under new names.
    Ctrl-C ends it.
    """
    import threading
    import webbrowser

    from tcinpaint.paint.server import serving
    from tcinpaint.paint.studio import warm_up
    from tcinpaint.pipeline.request import parse

    with serving(Path(input), port, parse.damage("--detect", detect)) as (server, address):
        click.echo(address)
        click.echo("Press Ctrl-C when you have saved.", err=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        threading.Thread(target=warm_up, daemon=True).start()
        server.serve_forever()
