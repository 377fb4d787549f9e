"""The Python API has the habits of its ecosystem."""

import doctest
import inspect
import pickle

import geopandas as gpd
import numpy as np
import pytest
import rioxarray
from sklearn.base import clone

import nk_engine
from nk_engine import InputError, NestedKriging, Variogram
from nk_engine.messages import as_keywords
from nk_engine.options.model_settings import TRANSFORM_NAMES
from nk_engine.transforms.catalogue import TRANSFORMS
from tests import scenes
from tests.refusals import refused


def test_a_clone_has_the_same_parameters_and_no_fit():
    model = scenes.held(trend="linear", threads=1).fit(scenes.survey(), "z")
    twin = clone(model)
    assert twin.get_params() == model.get_params()
    assert hasattr(model, "covariance_") and not hasattr(twin, "covariance_")
    with refused("Call fit"):
        twin.grid()


def test_changed_parameters_rule_the_next_fit():
    model = scenes.held().set_params(variogram__sill=9.0, method="tiled")
    assert model.fit(scenes.survey(), "z").covariance_.sill == 9.0
    assert "tiled" in model.summary()
    for bad in ({"trend": "cubic"}, {"colour": 1}):
        with pytest.raises(InputError):
            model.set_params(**bad)
    assert model.trend is None


def test_a_subclass_may_have_its_own_constructor():
    class Logarithmic(NestedKriging):
        def __init__(self, threads=1):
            super().__init__(transform="log", threads=threads)

    assert "logarithm" in Logarithmic().fit(scenes.survey(), "z").summary()


def test_an_unknown_keyword_is_refused_and_known_ones_are_in_the_signature():
    model = scenes.held().fit(scenes.survey(), "z")
    with pytest.raises(TypeError, match="support"):
        model.predict(scenes.targets(), support="cell")
    assert inspect.signature(model.grid).parameters["support"].default == "point"
    assert "\nsupport : {'point', 'cell'}" in model.grid.__doc__


def test_results_describe_themselves_and_keep_names_as_text():
    name = "<b>z</b>"
    model = scenes.held().fit(scenes.survey().rename(columns={"z": name}), name)
    for each in (model, model.grid(100), model.simulate(2, cell=100)):
        assert "&lt;b&gt;z" in each._repr_html_() and name not in each._repr_html_()
    assert "10 × 10 cells" in repr(model.grid(100))
    assert "RMSE" in model.cross_validate()._repr_html_()
    assert repr(NestedKriging(Variogram(nugget=0), mean=2)) == (
        "NestedKriging(variogram=Variogram(nugget=0.0), mean=2)"
    )


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("Use --transform log or --cell 2.5.", 'Use transform="log" or cell=2.5.'),
        ("Pass --nodata=-9999, or --crs EPSG:4326.", 'Pass nodata=-9999, or crs="EPSG:4326".'),
        ("Give --covariate soil type=FILE.", 'Give covariates={"soil type": FILE}.'),
        (
            "--quantile lies between; use --overwrite.",
            "`quantiles` lies between; use overwrite=True.",
        ),
        (
            "Use --trend linear, quadratic or constant, or",
            'Use trend="linear", "quadratic" or "constant", or',
        ),
        ("It's column '--value' in a--x.", "It's column '--value' in a--x."),
    ],
)
def test_messages_name_keywords(flags, keywords):
    assert as_keywords(flags) == keywords
    assert str(pickle.loads(pickle.dumps(InputError(flags)))) == keywords


def test_every_transform_can_be_named():
    assert set(TRANSFORM_NAMES) == {*TRANSFORMS, "auto"}


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("masked", [False, True])
def test_an_xarray_raster_serves_as_its_file_does(tmp_path, flipped, masked):
    cells = np.random.default_rng(0).integers(0, 500, (30, 30)).astype("int16")
    cells[4, 7] = -5
    west, north = scenes.CORNER + np.array([-100, 1100])
    path = scenes.write_raster(tmp_path / "h.tif", cells, west, north, 40, nodata=-5, scale=0.5)
    array = rioxarray.open_rasterio(path, mask_and_scale=masked)
    if flipped:
        array = array.sortby("y").transpose("x", "band", "y")
    found, expected = (
        scenes.held().fit(scenes.survey(), "z", covariates={"h": each}).grid(like=each)
        for each in (array, path)
    )
    assert found.transform == expected.transform and found.crs == expected.crs
    np.testing.assert_allclose(found.prediction, expected.prediction, rtol=1e-9)
    assert np.isnan(found.prediction[4, 7])


def test_rioxarray_reads_a_dataset_of_maps(tmp_path):
    maps = scenes.held().fit(scenes.survey(), "z").grid(100, sd=True)
    dataset = maps.to_xarray()
    assert dataset.rio.crs.to_epsg() == 32631 and dataset.sd.rio.transform() == maps.transform
    dataset.prediction.rio.to_raster(tmp_path / "p.tif")
    np.testing.assert_array_equal(scenes.read_raster(tmp_path / "p.tif"), maps.prediction)


@pytest.mark.parametrize("name", sorted(set(nk_engine.__all__) - {"__version__"}))
def test_the_examples_in_docstrings_run(name, tmp_path):
    survey = gpd.read_file(scenes.SAMPLES / "survey.gpkg").iloc[::20]
    known = {each: getattr(nk_engine, each) for each in nk_engine.__all__} | {
        "survey": survey,
        "dem": scenes.SAMPLES / "dem.tif",
        "model": NestedKriging().fit(survey, "dose"),
        "folder": tmp_path,
    }
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for owner in known[name].__mro__:
        if owner.__module__.startswith("nk_engine"):
            for test in doctest.DocTestFinder().find(owner, globs=known):
                runner.run(test)
    assert runner.tries > 0 and runner.failures == 0
