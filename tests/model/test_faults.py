"""Faults, from a line layer to a map."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from benchmarks.geology.horizons import CORNER, CRS, SIDE, Horizon
from nk_engine import KrigingWarning, NestedKriging, Variogram
from nk_engine.model import fault_reader
from tests import scenes
from tests.refusals import refused

HORIZON = Horizon(7, faults=2)
WELLS = HORIZON.wells(180)
PLACES = CORNER + SIDE * np.random.default_rng(0).random((600, 2))
UNIFORM = {"uncertainty": "uniform"}


def error(model, truth=HORIZON):
    return np.sqrt(np.mean((model.predict(PLACES).prediction - truth.at(PLACES)) ** 2))


@pytest.fixture(scope="module")
def faulted():
    return NestedKriging(**UNIFORM).fit(WELLS, "top", faults=HORIZON.traces)


def test_faults_cut_the_error_and_the_intervals_cover(faulted):
    assert error(faulted) < 0.3 * error(NestedKriging(**UNIFORM).fit(WELLS, "top"))
    found = faulted.predict(PLACES)
    assert np.mean(abs(found.prediction - HORIZON.at(PLACES)) < 1.96 * found.variance**0.5) > 0.88


def test_the_layers_crs_is_of_no_account(faulted):
    other = NestedKriging(**UNIFORM).fit(WELLS, "top", faults=HORIZON.traces.to_crs(4326))
    np.testing.assert_allclose(
        other.predict(PLACES).prediction, faulted.predict(PLACES).prediction, atol=0.02
    )


def test_a_trace_with_no_throw_does_no_harm():
    flat = Horizon(7, faults=2, throw=0.0)
    wells = flat.wells(120)
    plain, parted = (
        NestedKriging(**UNIFORM).fit(wells, "top", faults=f) for f in (None, flat.traces)
    )
    assert error(parted, flat) < 1.02 * error(plain, flat)


def test_variance_rises_on_the_side_without_readings(faulted):
    fault = HORIZON.faults[0]
    local = ((scenes.xy_of(WELLS) - CORNER) @ [1, 1j] - fault.centre) / fault.strike
    bare = (local.imag > fault.bend * local.real**2 / fault.half_length) & (abs(local) < 2000)
    sides = fault.centre + fault.strike * np.array([50j, -50j])
    model = NestedKriging(**UNIFORM).fit(WELLS[~bare], "top", faults=HORIZON.traces)
    without, sampled = model.predict(CORNER + np.column_stack([sides.real, sides.imag])).variance
    assert without > 4 * sampled


def test_a_reading_on_a_trace_is_reported():
    wells = WELLS.iloc[:30].copy()
    wells.loc[4, "geometry"] = HORIZON.traces[0].interpolate(0.37, normalized=True)
    with pytest.warns(KrigingWarning, match=r"1 reading exactly on a fault \(index 4\)"):
        NestedKriging(**UNIFORM).fit(wells, "top", faults=HORIZON.traces)


def test_contours_stop_at_faults(faulted, tmp_path):
    contours = gpd.read_file(faulted.grid(150, contours=5).save(tmp_path, report=False)["contours"])
    assert len(contours) > 10
    assert not contours.crosses(shapely.union_all(HORIZON.traces)).any()


def test_refusals(faulted, tmp_path, monkeypatch):
    with refused("No fault passes through"):
        NestedKriging().fit(WELLS, "top", faults=HORIZON.traces.translate(1e5))
    with refused("spherical"):
        crossing = [shapely.LineString(CORNER + np.array(e)) for e in CROSSING]
        model = NestedKriging(Variogram(kernel="spherical"))
        model.fit(WELLS, "top", faults=gpd.GeoSeries(crossing, crs=CRS))
    with refused("Give --faults again"):
        NestedKriging(model=faulted.save(tmp_path / "model.json")).fit(WELLS, "top")
    monkeypatch.setattr(fault_reader, "MAX_FAULTS", 1)
    with refused("2 traces; the limit is 1"):
        NestedKriging().fit(WELLS, "top", faults=HORIZON.traces)


CROSSING = ([[1000, 1000], [9000, 9000]], [[1000, 9000], [9000, 1000]])
