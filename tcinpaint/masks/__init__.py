"""What is missing: each source of a mask, and their union.

`spec` and `parse` import no NumPy, so that the command line can use them while it starts; the
names below load on first use for the same reason.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tcinpaint.masks.spec import MaskSpec

if TYPE_CHECKING:
    from tcinpaint.masks.export import prepare_damaged, prepare_mask, prepare_preview
    from tcinpaint.masks.plan import MaskPlan, plan_mask

__all__ = [
    "MaskPlan",
    "MaskSpec",
    "plan_mask",
    "prepare_damaged",
    "prepare_mask",
    "prepare_preview",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "plan" if name in ("MaskPlan", "plan_mask") else "export"
    return getattr(import_module(f"{__name__}.{home}"), name)
