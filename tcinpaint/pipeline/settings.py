"""What a run is asked to do. Cheap to import."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tcinpaint.solvers.workers import usable_cores

if TYPE_CHECKING:
    from tcinpaint.layout import Kind
    from tcinpaint.masks.spec import MaskSpec
    from tcinpaint.media import Encoding
    from tcinpaint.pipeline.naming import Destination
    from tcinpaint.solvers.problem import Effort


@dataclass(frozen=True)
class Method:
    """A solver and its settings: the keywords of `tcinpaint.complete`."""

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    effort: Effort = "normal"
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    reshape: str | None = None

    def keywords(self, *names: str) -> dict[str, Any]:
        """The method and its parameters, with these of the settings."""
        return {"method": self.name, **{n: getattr(self, n) for n in names}, **self.parameters}


@dataclass(frozen=True)
class Scoring:
    truth: Path | None = None
    holdout: float | None = None
    peak: float | None = None


@dataclass(frozen=True)
class Reading:
    var: str | None = None
    kind: Kind | None = None


@dataclass(frozen=True)
class Job:
    """One medium to fill. Without an output it is only solved and scored."""

    input: Path
    mask: MaskSpec
    method: Method
    output: Destination | None = None
    frames: tuple[Path, ...] = ()  # the pictures of a sequence, which `input` then only names
    reading: Reading = Reading()
    scoring: Scoring = Scoring()
    encoding: Encoding | None = None
    save_mask: Path | None = None
    compare: Path | None = None
    exhibit: int = 0  # the longest side of the pictures to keep for an HTML report; 0 for none
    skip_existing: bool = False
    in_batch: bool = False  # folders of masks and truths then pair with the input by name


@dataclass(frozen=True)
class Resources:
    jobs: int = field(default_factory=usable_cores)
    memory_limit: int | None = None  # bytes; None for what is available
    scheduler: str | None = None
