"""The close and the rough smooth fills, against a direct sparse solve."""

import numpy as np
import pytest
from scipy.sparse.linalg import LaplacianNd, spsolve

from tcinpaint.imaging.membrane import harmonic_fill, stiffen
from tcinpaint.imaging.thin_plate import TAUT, membrane
from tcinpaint.solve.threads import Workers

Y, X = np.indices((24, 30))
FIELD = (np.sin(Y / 5) + np.cos(X / 6) + Y * X / 400).astype(np.float32)[..., None]
GAPS = np.hypot(Y - 11, X - 14) < 6


def direct(tension):
    minus = -LaplacianNd(GAPS.shape, boundary_conditions="neumann", dtype=float).tosparse()
    q, free = (minus @ minus + tension * minus).tocsr(), GAPS.ravel()
    return spsolve(q[free][:, free], -q[free][:, ~free] @ FIELD[~GAPS, 0])


def miss(filled, tension):
    np.testing.assert_array_equal(filled[~GAPS], FIELD[~GAPS])
    return np.abs(filled[GAPS, 0] - direct(tension)).max()


@pytest.mark.parametrize("tension", [0.5, TAUT])
def test_the_close_solve_is_the_direct_one(tension):
    """It stops at a hundredth of the first residual."""
    assert miss(membrane(FIELD, GAPS, Workers(1), tension), tension) < 0.02 * np.ptp(FIELD[GAPS])


def test_relaxation_nears_the_membrane_and_then_the_plate():
    rough = FIELD * ~GAPS[..., None]
    harmonic_fill(rough, (~GAPS).astype(np.float32))
    assert miss(rough, TAUT) < 0.1 * np.ptp(FIELD[GAPS])
    before = miss(rough, 0.5)
    stiffen(rough, GAPS)
    assert miss(rough, 0.5) < 0.9 * before
