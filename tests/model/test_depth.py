"""Three dimensions: columns, units, levels and holes."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio

from nk_engine import NestedKriging, Variogram
from nk_engine.validation.hole_finder import holes_by_position
from tests import oracle, scenes
from tests.refusals import refused

RNG = np.random.default_rng(5)
HELD = Variogram(**scenes.HELD, vertical_anisotropy=0.02)
STRETCH = np.array([1, 1, 50])
XY = np.repeat(scenes.CORNER + 1000 * RNG.random((15, 2)), 8, axis=0)
DEPTH = np.tile(np.arange(8) * 2.0 + 1, 15)
PLACES = np.column_stack([XY, DEPTH])
VALUES = 10 + 0.3 * DEPTH + oracle.sample(scenes.K, PLACES * STRETCH, np.full(120, 0.1), RNG)
POINTS = scenes.layer(XY, v=VALUES, d=DEPTH, top=DEPTH - 1, base=DEPTH + 1, cm=100 * DEPTH)
TARGETS = scenes.targets(12).assign(d=np.linspace(0, 16, 12))


def dense(places):
    design, own = (np.column_stack([np.ones(len(p)), p[:, 2]]) for p in (PLACES, places))
    noise = np.full(120, 0.1)
    return oracle.krige(scenes.K, PLACES * STRETCH, VALUES, noise, places * STRETCH, design, own)


EXPECTED = dense(np.column_stack([scenes.xy_of(TARGETS), TARGETS.d]))


@pytest.fixture(scope="module")
def model():
    return NestedKriging(HELD).fit(POINTS, "v", depth="d")


def with_heights(frame):
    return frame.set_geometry(gpd.points_from_xy(*scenes.xy_of(frame).T, -frame.d, crs=frame.crs))


@pytest.mark.parametrize(
    ("change", "keywords"),
    [
        (lambda f: f, {"depth": "d"}),
        (lambda f: f.assign(h=300 - f.d), {"z": "h"}),
        (lambda f: f.assign(top=f.d - 1, base=f.d + 1), {"depth": ("top", "base")}),
        (lambda f: f.assign(cm=100 * f.d), {"depth": "cm", "vertical_unit": "cm"}),
        (lambda f: f.assign(**{"d (ft)": f.d / 0.3048}), {"depth": "d (ft)"}),
        (with_heights, {"z": "z"}),
    ],
    ids=["depth", "height", "from and to", "given unit", "stated unit", "PointZ"],
)
def test_every_way_to_give_the_third_coordinate_matches_dense_kriging(change, keywords):
    found = NestedKriging(HELD).fit(change(POINTS), "v", **keywords).predict(change(TARGETS))
    scenes.assert_predicts(found, EXPECTED)


def test_longitude_and_latitude():
    found = NestedKriging(HELD).fit(POINTS.to_crs(4326), "v", depth="d").predict(TARGETS)
    scenes.assert_predicts(found, EXPECTED, 5e-3)


def test_levels_are_named_bands_and_an_axis(model, tmp_path):
    maps = model.grid(250, level=[3, 9.5], quantiles=[0.1, 0.9])
    centres = scenes.centres(maps)
    expected = dense(np.column_stack([centres, np.full(len(centres), 9.5)]))[0]
    with rasterio.open(maps.save(tmp_path, report=False)["prediction"]) as raster:
        assert raster.descriptions == ("v prediction at depth 3 m", "v prediction at depth 9.5 m")
        np.testing.assert_allclose(raster.read(2).ravel(), expected, rtol=1e-6)
    with rasterio.open(tmp_path / "quantiles.tif") as raster:
        assert raster.descriptions[2] == "v quantile_0.1 at depth 9.5 m"
        np.testing.assert_allclose(raster.read(3), maps.layers["quantile_0.1"][1], rtol=1e-6)
    np.testing.assert_allclose(maps.to_xarray().prediction.sel(depth=9.5).values.ravel(), expected)
    assert model.grid(250).levels == (2.5, 5, 7.5, 10, 12.5, 15)


def test_max_distance_blanks_unsampled_rock(model):
    maps = model.grid(50, level=[8, 115], max_distance=120)
    centres = scenes.centres(maps)
    for level, cells in zip(maps.levels, maps.prediction, strict=True):
        places = np.column_stack([centres, np.full(len(centres), level)])
        near = np.linalg.norm(places[:, None] - PLACES, axis=2).min(axis=1) <= 120
        np.testing.assert_array_equal(np.isfinite(cells).ravel(), near)
    inside, below = model.grid(100, level=[8, 19], max_distance="auto").prediction
    assert np.isfinite(inside).mean() > 0.8 and np.isnan(below).all()


def test_validation_hides_whole_holes_by_default(model):
    found = model.cross_validate()
    named = NestedKriging(HELD).fit(POINTS.assign(n=XY[:, 0]), "v", depth="d")
    assert found.rmse == pytest.approx(named.cross_validate(group="n").rmse)
    assert found.rmse > 1.2 * model.cross_validate("loo").rmse


def test_inclined_holes_with_unsampled_stretches_are_found_by_position():
    collars, turn = 500 * RNG.random((20, 2)), RNG.uniform(0, 2 * np.pi, 20)
    heading = np.column_stack([0.5 * np.cos(turn), 0.5 * np.sin(turn), np.full(20, -0.87)])
    along = np.r_[0:20, 45:70].astype(float)
    points = np.pad(collars, ((0, 0), (0, 1)))[:, None] + along[:, None] * heading[:, None]
    holes = holes_by_position(points.reshape(-1, 3)).reshape(20, -1)
    assert (holes == holes[:, :1]).all() and len(np.unique(holes)) >= 19


def test_a_section_shows_the_prediction_with_depth_downward(model):
    line = scenes.CORNER + np.array([[0, 500], [1000, 500]])
    axes = model.plot_section(line).axes[0]
    expected = dense(np.array([[*(line[0] + [1.25, 0]), 1.0]]))[0]
    assert axes.images[0].get_array()[0, 0] == pytest.approx(expected[0])
    assert axes.get_ylim() == (15, 1)


def test_refusals(model, tmp_path):
    flat = NestedKriging(Variogram(**scenes.HELD)).fit(POINTS, "v")
    for pattern, call in {
        "has no 'd'": lambda: model.predict(scenes.targets()),
        "--level is for three dimensions": lambda: flat.grid(level=2),
        "--interval gives one mean": lambda: model.grid(level=2, interval=(0, 4)),
        "Give one --level": lambda: model.predict(TARGETS, level=[1, 2]),
        "--z and --depth both": lambda: NestedKriging().fit(POINTS, "v", z="d", depth="d"),
        "--vertical-anisotropy": lambda: NestedKriging(HELD).fit(POINTS, "v"),
        "has the same 'd'": lambda: NestedKriging().fit(POINTS.assign(d=1), "v", depth="d"),
        "model has two dimensions": lambda: NestedKriging(model=flat.save(tmp_path / "m.json")).fit(
            POINTS, "v", depth="d"
        ),
    }.items():
        with refused(pattern):
            call()
