"""Contours of surfaces whose true lines are known."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import CRS

from nk_engine.geo import contour_lines
from nk_engine.geo.contour_levels import automatic_levels, check_interval, even_levels
from nk_engine.geo.grid import Grid
from nk_engine.io import contour_file
from nk_engine.io.geotiff import geotiff_writer
from nk_engine.messages import Notes
from nk_engine.options.outputs import Outputs
from tests.refusals import refused

GRID = Grid(0.0, 300.0, 10.0, 10.0, 40, 30, CRS("EPSG:32631"))
X, Y = np.moveaxis(GRID.centres(GRID.blocks(99)[0]), 2, 0)
CONE = np.hypot(X - 203, Y - 148)


@pytest.fixture
def contours(tmp_path, monkeypatch):
    monkeypatch.setattr(contour_lines, "_STEPS", 240)

    def draw(values, interval, breaks=(), notes=None):
        values = values.reshape(-1, *GRID.shape)
        names = [f"level {each}" for each in range(len(values))]
        raster, path = tmp_path / "map.tif", tmp_path / "lines!.gpkg"
        with geotiff_writer(raster, GRID, names, "float64", {}) as write:
            write(GRID.blocks(99)[0], values)
        path.unlink(missing_ok=True)
        contour_file.write_contours(raster, path, GRID, interval, notes or Notes(), breaks)
        return gpd.read_file(path.rename(tmp_path / "lines.gpkg"))

    return draw


def test_a_cone_gives_smooth_circles(contours):
    lines = contours(CONE, 20.0)
    assert lines.crs == GRID.crs and lines.major.dtype == bool
    assert list(lines.columns) == ["level", "major", "geometry"]
    assert sorted(set(lines.level)) == list(range(20, 241, 20))
    assert set(lines.level[lines.major]) == {100, 200}
    for level, line in zip(lines.level, lines.geometry, strict=True):
        xy = shapely.get_coordinates(line)
        np.testing.assert_allclose(
            np.hypot(*(xy - [203, 148]).T), level, atol=0.05 * GRID.cell_width
        )
        turns = np.diff(np.unwrap(np.arctan2(*np.diff(xy, axis=0).T)))
        assert np.degrees(np.abs(turns)).max(initial=0) < (22 if level == 20 else 16)
        assert line.is_closed == (level < 143)


def test_blocks_and_batches_give_the_same_lines(contours, monkeypatch):
    whole = contours(CONE, 20.0)
    monkeypatch.setattr(contour_lines, "_BLOCK_STEPS", 70)
    monkeypatch.setattr(contour_file, "_CORNERS_AT_A_TIME", 300)
    parted = contours(CONE, 20.0)
    joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString([*parted.geometry])))
    assert len(parted) > 2 * len(whole) and len(joined) == len(whole)
    assert shapely.hausdorff_distance(parted.union_all(), whole.union_all()) < 0.2


def test_lines_break_at_nodata(contours):
    hole = shapely.box(100, 100, 200, 160)
    lines = contours(np.where(shapely.contains_xy(hole, X, Y), np.nan, X), 50.0)
    assert not lines.intersects(hole).any()
    assert (lines.level == 150).sum() == 2 and (lines.level == 300).sum() == 1


@pytest.mark.parametrize(
    "side", [shapely.box(200, -50, 900, 900), shapely.Polygon([(90, -9), (330, 309), (999, 0)])]
)
def test_lines_stop_at_breaks_and_none_follows_the_jump(contours, side):
    values = Y + 500.0 * shapely.contains_xy(side, X, Y)
    for breaks in ([side], [side.exterior]):
        lines = contours(values, 50.0, breaks)
        assert not lines.intersects(side.exterior).any()
        assert (
            sorted(lines.level) == [50, 100, 150, 200, 250, 550, 600, 650, 700, 750][: len(lines)]
        )
        assert len(lines) >= 9 and (lines.distance(side.exterior) < 20).all()


def test_each_band_has_its_lines(contours):
    lines = contours(np.array([X, np.full(X.shape, np.nan), Y]), 100.0)
    found = sorted(zip(lines.band, lines.band_name, lines.level, strict=True))
    assert found == [(1, "level 0", v) for v in (100, 200, 300)] + [
        (3, "level 2", v) for v in (100, 200)
    ]


@pytest.mark.parametrize(("values", "interval"), [(X * 0 + 7, "auto"), (X, 5000.0)])
def test_a_map_with_no_line_gives_an_empty_layer_and_says_so(contours, values, interval):
    notes = Notes()
    assert contours(values, interval, notes=notes).empty
    assert "crosses no contour level" in next(iter(notes)).text


def test_levels_are_round():
    assert even_levels(0.05, 0.75, 0.1).values.tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    quarters = even_levels(-110, 110, 25)
    assert quarters.values[quarters.major].tolist() == [-100, 0, 100]


@pytest.mark.parametrize("kind", ["normal", "lognormal", "spiky", "zeros", "gravity"])
def test_automatic_levels_show_both_the_bulk_and_the_extremes(kind):
    rng = np.random.default_rng(0)
    normal = rng.standard_normal(20_000)
    values = {
        "normal": normal,
        "lognormal": 1e-3 * np.exp(1.5 * normal),
        "spiky": 50_000 + 10 * rng.standard_t(1.5, 20_000),
        "zeros": np.exp(1.5 * normal) - 0.3,
        "gravity": 979_000 + 3 * normal,
    }[kind]
    levels = automatic_levels(values.min(), values.max(), values)
    assert 9 <= len(levels.values) <= 40 and levels.major.any()
    assert np.bincount(np.searchsorted(levels.values, values)).max() < 0.45 * len(values)
    assert levels.values[-1] > np.quantile(values, 0.999)
    assert all(float(f"{each:.7g}") == each for each in levels.values)


def test_too_many_levels_are_refused_early_and_cut_late(contours, monkeypatch):
    with refused("more than 1,000 levels. Use --contours auto, or an interval such as 50"):
        check_interval(0.5, np.array([100.0, 1900.0]))
    with refused("--contours takes an interval above 0"):
        Outputs(contours="0")
    monkeypatch.setattr(contour_file, "MAX_CONTOUR_LEVELS", 5)
    notes = Notes()
    assert contours(X, 20.0, notes=notes).level.nunique() in (5, 6)
    assert "limited to 5 levels" in next(iter(notes)).text
