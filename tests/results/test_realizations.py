import shlex

import numpy as np
import pytest
import rasterio
import shapely

from nk_engine.cli.program import run
from nk_engine.prediction import realization_blocks
from tests.joint_oracle import assert_sampled_from
from tests.oracle import posterior
from tests.refusals import refused
from tests.scenes import CORNER, HELD_FLAGS, K, centres, held, layer, survey, write_raster, xy_of

pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
POINTS = survey()


def bounds(west, south, east, north):
    return tuple(np.tile(CORNER, 2) + np.array([west, south, east, north]))


def flat(realizations):
    return realizations.values.reshape(len(realizations.values), -1)


def nkrige(*words):
    return run([str(each) for each in words])


@pytest.fixture
def command(tmp_path):
    POINTS.to_file(tmp_path / "points.gpkg")
    return [tmp_path / "points.gpkg", "--value=z", *HELD_FLAGS, "-o", tmp_path / "out"]


def test_logs_of_realizations_follow_the_posterior_on_a_grid_beside_most_of_the_data():
    model = held(transform="log").fit(POINTS.assign(z=np.exp(POINTS.z)), "z")
    grid = {"cell": 60, "bounds": bounds(800, 0, 1220, 360)}
    expected = posterior(K, xy_of(POINTS), POINTS.z.values, 0.1, centres(model.grid(**grid)))
    assert_sampled_from(np.log(flat(model.simulate(200, seed=3, **grid))), *expected)


def test_kriged_covariates_add_their_uncertainty_to_cells_and_to_areas():
    rng = np.random.default_rng(0)
    xy = xy_of(POINTS) - CORNER
    h = np.sin(xy[:, 0] / 70) * np.cos(xy[:, 1] / 90) + rng.normal(0, 0.2, 120)
    model = held().fit(POINTS.assign(h=h, z=POINTS.z + 8 * h), "z", covariates="h")
    grid = {"cell": 25, "bounds": bounds(900, 0, 1100, 200)}
    maps, samples = model.grid(**grid), flat(model.simulate(200, **grid))
    covariance = model.error_covariance(centres(maps))
    assert_sampled_from(samples, maps.prediction.ravel(), covariance)
    # A mean over an area has all of that but the covariate's nugget, which averages out.
    area = model.predict(shapely.box(*grid["bounds"]))
    assert area.variance[0] == pytest.approx(covariance.mean(), rel=0.05)
    cell = model.grid(200, bounds=grid["bounds"], support="cell")
    assert cell.variance[0, 0] == pytest.approx(covariance.mean(), rel=0.1)
    part = model.simulate(2, cell=25, bounds=bounds(950, 0, 1100, 200)).values
    np.testing.assert_allclose(part, samples[:2].reshape(2, 8, 8)[:, :, 2:], atol=1e-8)


@pytest.mark.parametrize("span", [1.0, 80.0], ids=["flat", "round"])
def test_longitude_and_latitude(span):
    rng = np.random.default_rng(0)
    points = layer(
        np.array([180, 0]) + rng.uniform(-span, span, (100, 2)), 4326, z=rng.normal(size=100)
    )
    model = held({"lengthscale": span * 3e4}).fit(points, "z")
    grid = {"cell": span / 3, "bounds": (180 - span, -span, 180 + span, span), "grid_crs": 4326}
    maps = model.grid(**grid)
    covariance = model.error_covariance(centres(maps))
    assert_sampled_from(flat(model.simulate(200, **grid)), maps.prediction.ravel(), covariance)


def test_nodata_is_where_the_map_has_it(tmp_path):
    heights = np.random.default_rng(0).random((10, 10))
    heights[2:4, 5:] = np.nan
    source = write_raster(tmp_path / "h.tif", heights, CORNER[0], CORNER[1] + 1000, 100)
    model = held().fit(POINTS, "z", covariates={"h": source})
    grid = {"cell": 40, "mask": shapely.Point(CORNER + 500).buffer(450)}
    missing = np.isnan(model.grid(**grid).prediction)
    assert 0.2 < missing.mean() < 0.6
    assert (np.isnan(model.simulate(2, **grid).values) == missing).all()


@pytest.mark.parametrize("method", ["full", "tiled"])
def test_a_realization_ignores_the_threads_the_count_and_the_extent(method, monkeypatch):
    def values(threads, count, west=0):
        model = held(method=method, threads=threads).fit(POINTS, "z")
        return model.simulate(count, seed=9, cell=3, bounds=bounds(west, 0, 900, 30)).values

    expected = values(1, 6)
    assert np.array_equal(values(3, 6), expected)
    monkeypatch.setattr(realization_blocks, "MOST_IN_A_BATCH", 4)
    np.testing.assert_allclose(values(2, 5, west=600), expected[:5, :, 200:], atol=1e-9, rtol=0)


def test_the_file_holds_the_values_and_the_command_that_repeats_it(command, tmp_path, monkeypatch):
    monkeypatch.setattr(realization_blocks, "MOST_IN_A_BATCH", 4)
    made = held().fit(command[0], "z").simulate(6, seed=2**40, cell=3, bounds=bounds(0, 0, 900, 30))
    path = made.save(tmp_path / "out")
    with rasterio.open(path) as raster:
        streamed, tags = raster.read(), raster.tags()
        assert (raster.transform, raster.crs) == (made.transform, made.crs)
        assert raster.descriptions[5] == "z realization 6"
    np.testing.assert_array_equal(streamed, made.values.astype("float32"))
    assert nkrige(*shlex.split(tags["NKRIGE_COMMAND"])[1:], "--overwrite") == 0
    for each in (path, made.save(tmp_path / "from memory")):
        with rasterio.open(each) as raster:
            np.testing.assert_array_equal(raster.read(), streamed)


def test_maps_and_realizations_share_a_folder(command, tmp_path, capsys):
    def files():
        return {each.name: each.read_bytes() for each in (tmp_path / "out").iterdir()}

    assert nkrige("grid", *command, "--cell=100", "--no-report") == 0
    maps = files()
    assert nkrige("simulate", *command, "--cell=100", "--realizations=2") == 0
    assert nkrige("simulate", *command, "--cell=100", "--realizations=2") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert nkrige("simulate", *command, "--cell=100", "--realizations=3", "--overwrite") == 0
    both = files()
    assert both == maps | {"realizations.tif": both["realizations.tif"]}
    assert nkrige("grid", *command, "--cell=50", "--no-report", "--overwrite") == 0
    assert files()["realizations.tif"] == both["realizations.tif"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--realizations=0"], "--realizations"),
        (["--realizations=10001"], "--realizations"),
        (["--realizations=2", "--seed=-1"], "--seed"),
        (["--realizations=2", "--method=bcm"], "--method bcm"),
        (["--realizations=9000", "--cell=0.1"], "larger --cell"),
    ],
)
def test_bad_requests_are_refused_and_leave_nothing(command, tmp_path, capsys, flags, words):
    assert nkrige("simulate", *command, *flags) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_bad_folder_is_refused_before_the_points_are_read(tmp_path, capsys):
    (tmp_path / "taken").touch()
    words = ["simulate", tmp_path / "absent.csv", "--value=z", "--realizations=2"]
    assert nkrige(*words, "-o", tmp_path / "taken") == 2
    assert "taken" in capsys.readouterr().err


def test_python_refusals():
    model = held().fit(POINTS, "z")
    for count in (2.5, True, "3"):
        with refused("whole number"):
            model.simulate(count)
    with refused(r"save\(\)"):
        model.simulate(1000, cell=1).values  # noqa: B018


def test_a_scheduler_that_is_not_used_is_reported():
    model = held(scheduler=object()).fit(POINTS, "z")
    assert np.isfinite(model.error_covariance([CORNER])).all()
    assert sum("`scheduler` was not used" in each for each in model.notes_) == 1
