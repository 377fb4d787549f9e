import numpy as np
import pytest
import shapely

from nk_engine.geo.quadrature import lattice_pieces, step_for

DISC = shapely.Point(3, 4).buffer(10, quad_segs=200)
SHAPES = {
    "many corners": DISC,
    "hole": DISC.difference(shapely.box(0, 0, 5, 8)),
    "edges on the lattice": shapely.box(0, 0, 16, 16).difference(shapely.box(4, 4, 16, 12)),
    "comb on the lattice": shapely.union_all(
        [shapely.box(0, 0, 64, 16), *(shapely.box(x, 0, x + 1, 64) for x in range(1, 64, 2))]
    ),
    "sliver": shapely.Polygon([(0, 0), (1000, 1000), (1000, 1000.001)]),
    "distant parts": shapely.MultiPolygon(
        [shapely.box(0, 0, 1, 2), shapely.box(1e6, 1e6, 1e6 + 1, 1e6 + 1)]
    ),
}


@pytest.mark.parametrize("count", [10, 200, 3000])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_pieces_keep_the_area_and_the_centroid(shape, count):
    nodes, areas = lattice_pieces(shape, step_for(shape, count))
    assert areas.sum() == pytest.approx(shape.area, rel=1e-6)
    np.testing.assert_allclose(areas @ nodes / areas.sum(), shape.centroid.coords[0], rtol=1e-6)
    assert count / 3 < len(nodes) < 4 * count


def test_a_rectangle_gets_a_regular_lattice():
    nodes, areas = lattice_pieces(shapely.box(10, 20, 13, 22), 1.0)
    assert sorted(map(tuple, nodes)) == [(x, y) for x in (10.5, 11.5, 12.5) for y in (20.5, 21.5)]
    np.testing.assert_allclose(areas, 1.0)


def test_a_step_beyond_the_polygon_gives_its_centroid():
    nodes, _ = lattice_pieces(DISC, 100.0)
    np.testing.assert_allclose(nodes, [[3, 4]])
