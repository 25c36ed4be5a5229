"""A method by name with its settings, as a value that travels with a tile. Cheap to import."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from tcinpaint.methods.registry import PUBLISHED

if TYPE_CHECKING:
    from tcinpaint.layout import Bounds
    from tcinpaint.solve.problem import Effort
    from tcinpaint.solve.solver import Choice, Tiling


@dataclass(frozen=True)
class Method:
    """A solver and its settings: the keywords of `tcinpaint.complete`."""

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    effort: Effort = "normal"
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    reshape: Any = None  # text from the command, or a shape
    as_published: bool = False
    axes: str = ""
    bounds: Bounds | None = None
    chosen: bool = False  # by `auto`, whose handling of units and signs goes with it
    tiling: Tiling | None = None  # in place of the method's own
    errors: bool = False  # give the fill's standard errors in its place

    @property
    def key(self) -> str:
        """What the registry builds it by."""
        return self.name + PUBLISHED * self.as_published

    def handed_to(self, choice: Choice) -> Method:
        chosen = replace(self, name=choice.name, parameters=choice.solver.parameters, chosen=True)
        return replace(chosen, axes=choice.axes, tiling=choice.tiling)

    def keywords(self, *names: str) -> dict[str, Any]:
        """The method and its parameters, with these of the settings."""
        return {"method": self.key, "parameters": self.parameters} | {
            n: getattr(self, n) for n in names
        }
