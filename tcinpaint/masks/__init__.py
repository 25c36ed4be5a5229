"""What is missing: each source of a mask, and their union.

A source is a `Marker`: it is given each chunk of the data and says what is missing in it. A source
that must see all the data first, such as a key that has to match in every frame, makes its own pass
when it is planned. Solvers get only the union, and never learn where it came from.
"""

from tcinpaint.masks.export import prepare_damaged, prepare_mask, prepare_preview
from tcinpaint.masks.plan import MaskPlan, plan_mask
from tcinpaint.masks.spec import MaskSpec
