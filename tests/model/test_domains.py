"""Hard boundaries: each domain is the field that its own readings would give alone."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from nk_engine import KrigingWarning, NestedKriging
from tests import scenes
from tests.refusals import refused


def strips(**edges):
    west, south = scenes.CORNER
    boxes = [shapely.box(west + a, south - 50, west + b, south + 1050) for a, b in edges.values()]
    return gpd.GeoDataFrame({"unit": list(edges)}, geometry=boxes, crs=scenes.UTM)


UNITS = strips(west=(-50, 400), east=(400, 1050))
POINTS, TARGETS = scenes.survey(160), scenes.targets(30)
IN_EAST, TARGET_IN_EAST = (each.geometry.x > scenes.CORNER[0] + 400 for each in (POINTS, TARGETS))
POINTS["z"] = np.where(IN_EAST, 5 * POINTS.z, POINTS.z)


def test_each_domain_is_dense_kriging_of_its_own_readings():
    model = scenes.held().fit(POINTS, "z", error="sd", domain={"unit": UNITS})
    found = model.predict(TARGETS)
    for side in (True, False):
        own = side == TARGET_IN_EAST
        scenes.assert_predicts(found[own], scenes.dense(POINTS[side == IN_EAST], TARGETS[own]))
    matrix = model.error_covariance(TARGETS)
    np.testing.assert_allclose(matrix.diagonal(), found.variance)
    assert not matrix[np.ix_(TARGET_IN_EAST, ~TARGET_IN_EAST)].any()


def test_a_polygon_across_a_boundary_is_the_weighted_mean_of_its_pieces():
    model = scenes.held().fit(POINTS, "z", error="sd", domain={"unit": UNITS})
    found = model.predict(strips(both=(300, 700), west=(300, 400), east=(400, 700))[["geometry"]])
    shares = np.array([0.25, 0.75])
    assert found.prediction[0] == pytest.approx(shares @ found.prediction[1:])
    assert found.variance[0] == pytest.approx(shares**2 @ found.variance[1:])


def test_sills_are_each_domains_own_even_with_few_readings():
    few = POINTS[~IN_EAST | (np.cumsum(IN_EAST) <= 25)]
    for points in (POINTS, few):
        model = NestedKriging(uncertainty="uniform").fit(points, "z", domain={"unit": UNITS})
        east, west = (
            model.domains_[each].semivariance(np.array([100.0])) for each in ("east", "west")
        )
        assert 10 < east / west < 60
    assert any("with few readings ('east')" in each for each in model.notes_)


def test_ground_in_no_domain_or_in_one_without_readings_is_nodata_and_counted():
    units = strips(west=(0, 400), empty=(400, 600))
    model = scenes.held().fit(POINTS[~IN_EAST], "z", domain={"unit": units})
    bounds = (*scenes.CORNER, *(scenes.CORNER + 1000))
    with pytest.warns(KrigingWarning) as caught:
        maps = model.grid(100, bounds=bounds).prediction
    assert np.isfinite(maps[:, :4]).all() and np.isnan(maps[:, 4:]).all()
    said = " ".join(str(each.message) for each in caught)
    assert "20 cells are in a domain that has no readings" in said and "40 cells are in no" in said


def test_a_column_serves_for_points_but_not_for_a_grid():
    points = POINTS.assign(unit=np.where(IN_EAST, "east", "west"))
    model = scenes.held().fit(points, "z", error="sd", domain="unit")
    found = model.predict(TARGETS.assign(unit="west"))
    scenes.assert_predicts(found, scenes.dense(POINTS[~IN_EAST], TARGETS))
    with refused("--domain unit=POLYGONS"):
        model.grid()
    with refused("--mean has no place"):
        NestedKriging(mean=3).fit(points, "z", domain="unit")


@pytest.mark.parametrize(("edge", "words"), [(400, "The boundaries help"), (None, "boundaries do")])
def test_the_report_says_whether_the_boundary_helps(edge, words, tmp_path):
    points, units = POINTS, UNITS
    if edge is None:
        points = scenes.survey(160)
        units = strips(**{f"u{i}": (100 * i, 100 * i + 100) for i in range(10)})
    model = NestedKriging(uncertainty="uniform").fit(points, "z", domain={"unit": units})
    assert words in model.grid(200).save(tmp_path)["report"].read_text(encoding="utf-8")
