import numpy as np
from scipy.spatial import cKDTree

from nk_engine.fitting.thinning import representative_rows


def test_the_chosen_points_keep_sparse_ground_and_short_lags_whatever_the_order_or_origin():
    random = np.random.default_rng(0)
    coords = random.random((400_000, 2))
    coords[:50, 0] += 1.0
    rows = representative_rows(coords, most=300_000)
    assert 150_000 <= len(rows) < 300_000
    assert np.isin(np.arange(50), rows).all()
    window = coords[(coords < 0.3).all(axis=1)]
    chosen = coords[rows][(coords[rows] < 0.3).all(axis=1)]
    spacings = [np.median(cKDTree(c).query(c[::50], [2])[0]) for c in (window, chosen)]
    assert spacings[1] < 1.2 * spacings[0]
    again = len(coords) - 1 - representative_rows(3 * coords[::-1] + 40, most=300_000)
    assert len(np.setxor1d(rows, again)) < 10
    assert representative_rows(coords) == slice(None)
