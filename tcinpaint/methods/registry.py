"""Every method by name. A new one is a module and a line here; none loads until it is used."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, partial
from importlib import import_module
from inspect import cleandoc
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tcinpaint.errors import UsageError

if TYPE_CHECKING:
    from tcinpaint.solve.solver import Solver


@dataclass(frozen=True)
class MethodInfo:
    """A method, as `tcinpaint methods` describes it."""

    name: str
    summary: str
    suits: str
    source: str
    parameters: list[dict[str, Any]]  # each with its name, default, range and help
    description: str  # the objective, the algorithm, and the departures from the source
    family: str = ""


FAMILIES = {
    "The default": {"auto": "auto.choice:Auto"},
    "For pictures, clips and cubes": {
        "smooth": "local.smooth:Smooth",
        "patch": "local.patch:Patch",
        "spectral": "local.spectral:Spectral",
        "bands": "local.bands:Bands",
        "flow": "video.flow:Flow",
        "register": "register.solver:Register",
        "structure": "texture.structure:Structure",
        "exemplar": "texture.exemplar:Exemplar",
    },
    "For measurements": {
        "kriging": "measured.kriging:Kriging",
        "lrtc-tnn": "measured.chen:LRTCTNN",
        "latc": "measured.chen:LATC",
    },
    "The five papers' methods, which can also run --as-published": {
        "silrtc": "lowrank.liu:SiLRTC",
        "falrtc": "lowrank.liu:FaLRTC",
        "halrtc": "lowrank.liu:HaLRTC",
        "salm": "lowrank.salm:SALM",
        "hybrid": "lowrank.hybrid:Hybrid",
        "ttnn": "lowrank.truncated:TTNN",
        "ttnn-apgl": "lowrank.truncated:TTNNAPGL",
        "ltrnnfw": "lowrank.frank_wolfe:LTRNNFW",
    },
    "Factorisations": {
        "tucker": "lowrank.fixed_rank:Tucker",
        "parafac": "lowrank.fixed_rank:Parafac",
        "hard-svd": "lowrank.fixed_rank:HardSVD",
        "tmac": "lowrank.factorisations:TMac",
        "tmac-tt": "lowrank.factorisations:TMacTT",
        "tr-als": "lowrank.factorisations:TRALS",
        "trlrf": "lowrank.factorisations:TRLRF",
        "fctn": "lowrank.factorisations:FCTN",
        "spc": "lowrank.smooth_parafac:SPC",
        "lrtfr": "lowrank.tensor_function:LRTFR",
    },
    "Nuclear norms of unfoldings": {
        "unfolding": "lowrank.unfoldings:OneUnfolding",
        "square": "lowrank.unfoldings:Square",
        "silrtc-tt": "lowrank.unfoldings:SiLRTCTT",
        "trnnm": "lowrank.unfoldings:TRNNM",
        "ffw": "lowrank.frank_wolfe:FFW",
        "adm-tr": "lowrank.salm:ADMTR",
        "adm-con": "lowrank.salm_baselines:ADMCON",
        "tensor-hc": "lowrank.salm_baselines:TensorHC",
        "fp-lrtc": "lowrank.salm_baselines:FPLRTC",
    },
    "Nuclear norms of slices": {
        "slicewise": "lowrank.slices:Slicewise",
        "tnnr": "lowrank.truncated:TNNR",
        "tnn": "lowrank.slices:TNN",
        "dct-tnn": "lowrank.tubal:DCTTNN",
        "htnn": "lowrank.tubal:HTNN",
        "pstnn": "lowrank.tubal:PSTNN",
        "wstnn": "lowrank.tubal:WSTNN",
        "tctv": "lowrank.tubal:TCTV",
        "trpca": "lowrank.tubal:TRPCA",
    },
    "From other libraries": {
        "biharmonic": "outside.libraries:Biharmonic",
        "telea": "outside.libraries:Telea",
        "nearest": "outside.libraries:Nearest",
    },
}
AS_PUBLISHED = {
    "silrtc": "published.liu:PrintedSiLRTC",
    "falrtc": "published.liu:PrintedFaLRTC",
    "halrtc": "published.liu:PrintedHaLRTC",
    "salm": "published.others:PrintedSALM",
    "hybrid": "published.others:PrintedHybrid",
    "ttnn": "published.xue:PrintedTTNN",
    "ttnn-apgl": "published.xue:PrintedAPGL",
    "ltrnnfw": "published.others:PrintedLTRNNFW",
}
_HOMES = {name: home for family in FAMILIES.values() for name, home in family.items()}

NAMES = tuple(_HOMES)
DEFAULT_METHOD = "auto"
PUBLISHED = " as published"  # after a name, it asks for that mode
_IN_A_FILE = re.compile(r"(.+\.py):\w+", re.DOTALL)


@cache
def installed() -> dict[str, Any]:
    """The entry points of other packages' methods. None can take the name of one of ours."""
    from importlib.metadata import entry_points

    points = {_spelt(point.name): point for point in entry_points(group="tcinpaint.methods")}
    return {name: point for name, point in sorted(points.items()) if name not in _HOMES}


def _spelt(name: str) -> str:
    return str(name).strip().lower().replace("_", "-")


def canonical(name: str) -> str:
    """The registered spelling of a method's name; or FILE.py:FUNCTION, as it is."""
    if found := _IN_A_FILE.fullmatch(str(name)):
        if not Path(found[1]).is_file():
            raise UsageError(f"There is no file {found[1]!r}, for the method {name!r}.")
        return name
    if (key := _spelt(name)) not in _HOMES and key not in installed():
        hint = "Write FILE.py:FUNCTION. " if ".py" in key else _suggestion(key, NAMES)
        raise UsageError(f"There is no method {name!r}. {hint}`tcinpaint methods` lists them.")
    return key


def lookup(key: str) -> "type[Solver]":
    name = canonical(str(key).removesuffix(PUBLISHED))
    home = _HOMES.get(name, "outside.own:Own")
    if str(key).endswith(PUBLISHED) and not (home := AS_PUBLISHED.get(name, "")):
        raise UsageError(f"--as-published is for {', '.join(AS_PUBLISHED)}, and not for {name}.")
    module, _, attribute = home.partition(":")
    return getattr(import_module(f"{__package__}.{module}"), attribute)


def takes(key: str, parameter: str) -> bool:
    return build(key, {}).takes(parameter)


def name_of(solver: "Solver") -> str:
    home = f"{type(solver).__module__}:{type(solver).__name__}".removeprefix(f"{__package__}.")
    return next((name for name in NAMES if _HOMES[name] == home), type(solver).__name__.lower())


def build(name: str, parameters: Mapping[str, Any]) -> "Solver":
    """A method with these parameters, given as values or as text. None asks for the default."""
    method = lookup(name)
    if method.__name__ == "Own":
        return _own(canonical(name), parameters)
    known = list(method.specs())
    for key in parameters:
        if key not in known:
            listing = f"Its parameters: {', '.join(known)}." if known else "It takes none."
            hint = _suggestion(key, known)
            raise UsageError(f"{_spelt(name)} has no parameter {key!r}. {hint}{listing}")
    return method(**{key: value for key, value in parameters.items() if value is not None})


def _own(name: str, parameters: Mapping[str, Any]) -> "Solver":
    own = import_module(f"{__package__}.outside.own")
    load = partial(own.from_file, name) if _IN_A_FILE.fullmatch(name) else installed()[name].load
    settings = {key: own.literal(value) for key, value in parameters.items()}
    solver: Solver = own.Own(name=name, load=load, settings=settings)
    return solver


def parse_parameters(name: str, settings: Iterable[str]) -> dict[str, Any]:
    """Typed, range-checked values from `KEY=VALUE` texts."""
    texts = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise UsageError(f"A parameter is written KEY=VALUE, not {setting!r}.")
        texts[key.strip().lower().replace("-", "_")] = value
    solver = build(name, texts)
    return {key: solver.parameters[key] for key in texts}


def describe(name: str) -> MethodInfo:
    method = lookup(name)
    name, usual = canonical(name.removesuffix(PUBLISHED)), lookup(name.removesuffix(PUBLISHED))
    defaults = method().parameters
    summary, _, description = cleandoc(method.__doc__ or "").partition("\n\n")
    return MethodInfo(
        name=name,
        summary=" ".join(summary.split()),
        suits=usual.suits,
        source=method.source,
        parameters=[
            {"name": key, "default": defaults[key], "range": spec.range, "help": spec.help}
            for key, spec in method.specs().items()
        ],
        description=description,
        family=next((title for title, names in FAMILIES.items() if name in names), "Installed"),
    )


def _suggestion(word: str, choices: Iterable[str]) -> str:
    close = get_close_matches(word, list(choices), n=1)
    return f"Did you mean {close[0]}? " if close else ""
