"""One way of splitting for every medium: overlapping pieces, solved anywhere and joined in order.

`memory` chooses a `Split`. `stream` then drives the rest: `bands` cuts the `rows` in memory by the
geometry of `split` and at `scenes`; `workers` or a `cluster` solve the pieces; `resume` keeps them.
"""
