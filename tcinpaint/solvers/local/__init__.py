"""Local models, in which neighbourhoods are of low rank: the methods behind `auto`.

Each but `exemplar` is a quadratic penalty, re-estimated from the current fill and lowered by
conjugate gradients: reweighted least squares. `canvas` holds the data and `descent` the solver.
"""
