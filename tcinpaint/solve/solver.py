"""What a method is: frozen, range-checked parameters and one generator of iterations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from tcinpaint.layout import Array, Kind, Layout, Mask
from tcinpaint.solve.parameters import Spec
from tcinpaint.solve.problem import Effort, Problem


@dataclass(frozen=True)
class Step:
    """One iteration's outcome.

    The driver stops once `residual` is within the tolerance or the generator ends. It reads the
    estimate of the last step only, so a solver may reuse its buffer, or build it on demand.
    """

    estimate: Array | Callable[[], Array]  # in the problem's units
    residual: float  # relative
    fraction: float | None = None  # given by a solver that follows a schedule to its end
    details: dict[str, Any] = field(default_factory=dict)
    restored: bool = False  # the estimate is the result itself, in the data's own units and type

    @property
    def values(self) -> Array:
        return self.estimate() if callable(self.estimate) else self.estimate

    def ends(self, tol: float) -> bool:
        return self.residual <= tol if self.fraction is None else self.fraction >= 1


@dataclass(frozen=True)
class Tiling:
    """The tiles that a method wants, with a length for each axis of the grid."""

    core: tuple[int, ...]  # the part of a tile that is filled
    halo: tuple[int, ...]  # the context that it needs on each side
    across_time: bool = False  # it fills from other frames, so a tile must stop at a scene cut
    time_fade: int | None = None  # frames that mix on each side of a cut; else half the halo
    cores: int = 1  # that one tile keeps busy. Fewer tiles at once need less memory.


@dataclass(frozen=True)
class Choice:
    """Another method that is to do the work, and why."""

    name: str
    solver: "Solver"
    reason: str
    axes: str = ""  # the letters that it is to go by
    tiling: Tiling | None = None  # the tiles for which it was chosen, if not its own


@dataclass(frozen=True, kw_only=True)
class Solver(ABC):
    """`tcinpaint methods` shows a subclass's docstring, and lists it by its first paragraph.

    The docstrings share their notation: T is the data, known on the set Ω; X is the fill; X₍ᵢ₎ is
    its mode-i unfolding; ‖·‖* is the nuclear norm, and ‖·‖ the Frobenius norm.
    """

    suits: ClassVar[str]
    source: ClassVar[str]
    # A local method fills a gap from its neighbourhood. It takes no high-order form, and adding a
    # constant to the data adds it to the fill.
    local: ClassVar[bool] = False
    sparing: ClassVar[bool] = False  # it takes the mask as a broadcast view, which saves memory
    high_order: ClassVar[bool] = False  # it works in a high-order form unless told otherwise
    raw: ClassVar[bool] = False  # it works in the data's own units
    max_iter: ClassVar[int] = 1000

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, spec.clean(name, value))

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {item.name: item.metadata["spec"] for item in fields(cls) if item.metadata}

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.specs()}

    def takes(self, key: str) -> bool:
        return key in self.specs()

    @property
    def denoises(self) -> bool:
        """Whether the parameters ask for the known entries to be replaced too."""
        return False

    def check(self, shape: tuple[int, ...], kind: Kind) -> None:  # noqa: B027
        """Raise UsageError if this method or its parameters can't apply to such data."""

    def delegate(
        self, layout: Layout, masks: Iterable[Mask], sample: Callable[[int], Problem | None]
    ) -> Choice | None:
        """Asked before the data is cut into tiles. `masks` yields the gaps, chunk by chunk, and
        `sample` reads a typical part of up to so many entries."""
        return None

    def tiling(self, layout: Layout, effort: Effort) -> Tiling | None:
        """How data of this layout may be cut up. None means that the method must see it whole."""
        return None

    def copies(self, shape: tuple[int, ...], kind: Kind) -> float:
        """The peak memory of a solve, in arrays of the data's shape and the working type."""
        return 2 * len(shape) + 4

    def resolve(self, problem: Problem) -> "Solver":
        """The solver to run: this one, with the defaults that depend on the data filled in."""
        return self

    def unreached(self, problem: Problem) -> int:
        """How many entries the model says nothing about: in a low-rank one, empty slices."""
        return 0 if self.local else problem.count_unreached((a,) for a in range(problem.ndim))

    @abstractmethod
    def iterate(self, problem: Problem) -> Iterator[Step]: ...
