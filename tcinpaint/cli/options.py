"""The options that commands share.

A `bundle` hands its options to the command as one value, so each is named in one place only.
"""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import TYPE_CHECKING, Any

import click

from tcinpaint.cli.group import note_verbose
from tcinpaint.cli.values import PATH, Parsed, number, parse_size
from tcinpaint.errors import UsageError
from tcinpaint.masks.parse import parse_box, parse_fraction, parse_key
from tcinpaint.masks.spec import MaskSpec
from tcinpaint.pipeline.machine import usable_cores
from tcinpaint.pipeline.settings import Method, Reading, Resources, Scoring
from tcinpaint.solvers import registry

if TYPE_CHECKING:
    from tcinpaint.media import Encoding
    from tcinpaint.solvers.problem import Effort

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
FRACTION = Parsed("fraction", parse_fraction)


def bundle(name: str, build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Add `options`, and pass the command `name=build(...)` in their place."""
    keys = signature(build).parameters

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def gathered(**values: Any) -> Any:
            built = build(**{key: values.pop(key) for key in keys if key in values})
            return command(**values, **{name: built})

        decorated: Callable[..., Any] = gathered
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _option(*names: str, help: str, **settings: Any) -> Decorator:
    return click.option(*names, help=help, **settings)


def _flag(*names: str, help: str, **settings: Any) -> Decorator:
    return click.option(*names, is_flag=True, help=help, **settings)


mask_file = _option(
    "--mask",
    type=PATH,
    help="A picture, array, video or folder in which white or true is missing.",
)
invert_mask = _flag("--invert-mask", "invert", help="Black or false in --mask is missing instead.")
seed = _option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="The seed of the random choices.  [default: 0]",
)
unit = _option(
    "--unit",
    type=click.Choice(["entry", "pixel", "frame"], case_sensitive=False),
    help="What --drop hides (default: entry) and what --key matches (default: pixel).",
)
mask_options = bundle(
    "spec",
    MaskSpec,
    mask_file,
    invert_mask,
    _option(
        "--key",
        type=Parsed("value", parse_key),
        help="Pixels of this value are missing: 255, 255,0,255, '#ff00ff', magenta, -9999.",
    ),
    _option(
        "--key-tolerance",
        type=number("n", zero=True),
        default=0,
        help="How far from --key a value may be, in the data's own units.",
    ),
    _option(
        "--box",
        "boxes",
        type=Parsed("box", parse_box),
        multiple=True,
        metavar="X,Y,W,H[@FIRST-LAST]",
        help="A missing rectangle, in all frames or in these, counted from 0. Repeatable.",
    ),
    _flag("--transparent", help="Transparent pixels are missing, and come out opaque."),
    _option(
        "--drop",
        type=FRACTION,
        help="Hide this share at random (0.5 or 50%); the original then serves as the truth.",
    ),
    unit,
    seed,
    _option(
        "--dilate",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Grow the mask by N pixels, to take in the soft edges of lettering or scratches.",
    ),
)


def check_mask_options(spec: MaskSpec) -> None:
    """Refuse an option that would quietly do nothing."""
    if spec.invert and spec.mask is None:
        raise UsageError("--invert-mask flips the file of --mask. Give one, or leave it out.")
    if spec.key_tolerance and spec.key is None:
        raise UsageError("--key-tolerance widens the match of --key. Give one, or leave it out.")


def _method(
    method: str,
    param: tuple[str, ...],
    effort: "Effort",
    tol: float | None,
    max_iter: int | None,
    time_limit: float | None,
    reshape: str | None,
) -> Method:
    parameters = registry.parse_parameters(method, param)
    return Method(method, parameters, effort, tol, max_iter, time_limit, reshape)


solve_options = (
    _option(
        "--param",
        multiple=True,
        metavar="KEY=VALUE",
        help="A parameter of the method; `tcinpaint methods NAME` lists them. Repeatable.",
    ),
    _option(
        "--effort",
        type=click.Choice(["fast", "normal", "best"], case_sensitive=False),
        default="normal",
        show_default=True,
        help="How hard auto and the methods behind it work.",
    ),
    _option("--max-iter", type=click.IntRange(1), metavar="N", help="Stop after N iterations."),
    _option(
        "--tol",
        type=number("x", zero=True),
        help="Stop at this relative residual. The default suits the data's type.",
    ),
    _option("--time-limit", type=number("seconds"), help="Stop solving an input after this long."),
    _option(
        "--reshape",
        type=Parsed("form", lambda text: text.strip().lower()),
        metavar="none|auto|ket|AxBxC",
        help="Solve in a high-order form. Default: auto for ring and train methods, else none.",
    ),
)
method_options = bundle(
    "method",
    _method,
    _option(
        "--method",
        type=Parsed("name", registry.canonical),
        default=registry.DEFAULT_METHOD,
        show_default=True,
        help="How to fill; `tcinpaint methods` lists the choices.",
    ),
    *solve_options,
)

peak = _option(
    "--peak",
    type=number("x"),
    help="The peak of PSNR and SSIM. Default: white in 8 and 16 bits, else the truth's range.",
)
scoring_options = bundle(
    "scoring",
    Scoring,
    _option(
        "--truth",
        type=PATH,
        help="Score against this clean file; in a batch, a folder of them paired by name.",
    ),
    _option(
        "--holdout",
        type=FRACTION,
        help="Without a truth: estimate the scores in a trial run that hides this share of "
        "the known entries.",
    ),
    peak,
)

reading_options = bundle(
    "reading",
    Reading,
    _option("--var", metavar="NAME", help="The variable in a .mat or .npz that holds several."),
    _option(
        "--kind",
        type=click.Choice(["photo", "video", "volume"], case_sensitive=False),
        help="How to read an array's axes, where its shape doesn't tell.",
    ),
)


def _encoding(quality: int | None, lossless: bool, codec: str | None) -> "Encoding":
    from tcinpaint.media import Encoding

    return Encoding(quality, lossless, codec)


encoding_options = bundle(
    "encoding",
    _encoding,
    _option(
        "--quality",
        type=click.IntRange(1, 100),
        metavar="N",
        help="The quality of a lossy output; higher is better.",
    ),
    _flag("--lossless", help="Keep the known pixels exact in video, WebP and AVIF too."),
    _option("--codec", metavar="NAME", help="The video codec. Default: one that suits the file."),
)


def _resources(jobs: int | None, memory_limit: int | None, scheduler: str | None) -> Resources:
    return Resources(jobs or usable_cores(), memory_limit, scheduler)


memory_limit = _option(
    "--memory-limit",
    type=Parsed("size", parse_size),
    help="The most memory to use, such as 4G. Default: what is available.",
)
resource_options = bundle(
    "resources",
    _resources,
    _option(
        "--jobs",
        type=click.IntRange(1),
        metavar="N",
        help="Cores to use; the result is the same for any number. Default: all.",
    ),
    memory_limit,
    _option(
        "--scheduler",
        metavar="ADDRESS",
        help="Solve on the Dask cluster whose scheduler is at this address.",
    ),
)

sequence = _flag("--sequence", help="Take the inputs, in natural order, as the frames of one clip.")
as_json = _flag("--json", "as_json", help="Print JSON in place of the summary.")
quiet = _flag("-q", "--quiet", help="Print only errors (and --json).")
verbose = _flag(
    "-v",
    "--verbose",
    is_eager=True,
    callback=note_verbose,
    help="Print iterations and tracebacks too.",
)
