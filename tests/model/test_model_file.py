import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from nk_engine import InputError, KrigingWarning, NestedKriging
from nk_engine.model.saved_model import read_model
from tests.refusals import refused
from tests.scenes import CORNER, assert_predicts, held, survey, targets, write_raster

FORMAT_1 = Path(__file__).parents[1] / "reference" / "model_format_1.json"


def test_format_2_opens_whole():
    model = read_model(FORMAT_1.with_name("model_format_2.json"))
    columns, (structure,) = model.columns, model.domains["b"].structures
    assert (columns.depth, columns.vertical_unit, columns.batch) == ("d", "m", "lab")
    assert (columns.faults, columns.domain.source) == ("faults.gpkg", "unit.gpkg")
    assert (model.uncertainty, model.suspects, model.trend) == ("local", "drop", None)
    assert (model.dropped.rows.tolist(), model.before_dropping) == ([33], 1548443442)
    found = (model.fault_length, model.batch_deviation, structure.vertical_anisotropy)
    assert found == pytest.approx((1363.1986, 0.23149008, 0.015978253))
    assert "UTM zone 31N" in model.north.crs and not model.spikes


def test_format_1_opens_whole():
    model = read_model(FORMAT_1)
    assert [tuple(vars(each).values())[:5] for each in model.covariance.structures] == [
        ("matern32", 0.5, 120.0, 35.0, 0.4),
        ("exponential", 0.25, 900.0, 0.0, 1.0),
    ]
    assert (model.covariance.nugget, model.unit, model.metres) == (0.05, "m", 1.0)
    assert (model.trend, model.mean, model.uncertainty) == ("linear", None, "uniform")
    assert model.transform.to_dict() == {"name": "box-cox", "power": 0.5, "scale": 20.0}
    columns = model.columns
    assert (columns.value, columns.error, columns.error_type) == ("z", "sd", "percent")
    assert [(each.name, each.source, each.categorical) for each in columns.covariates] == [
        ("height", "dem.tif", False),
        ("rock", None, True),
    ]


def test_a_saved_model_repeats_the_predictions_even_after_its_folder_moves(tmp_path):
    points, places, first = survey(), targets(), tmp_path / "first"
    first.mkdir()
    heights = np.random.default_rng(0).normal(size=(10, 10))
    dem = write_raster(first / "dem.tif", heights, CORNER[0], CORNER[1] + 1000, 100)
    model = NestedKriging(trend="linear", transform="log")
    model.fit(points, "z", error="sd", error_type="ci95", covariates={"h": dem})
    expected = model.predict(places)
    model.save(first / "model.json")
    moved = Path(shutil.move(first, tmp_path / "second"))
    again = NestedKriging(model=moved / "model.json").fit(points, "z")
    assert again.covariance_ == model.covariance_
    assert_predicts(again.predict(places), (expected.prediction, expected.variance), 1e-12)


def test_conflicts_with_a_saved_model_are_refused(tmp_path):
    path = held().fit(survey(), "z").save(tmp_path / "model.json")
    with pytest.warns(KrigingWarning, match="counted twice"):
        NestedKriging(model=path).fit(survey(), "z", error="sd")
    with refused("already sets the variogram"):
        held(model=path)
    with refused("--transform none"):
        NestedKriging(model=path, transform="log").fit(survey(), "z")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 3', "Update"),
        ('"lengthscale": 120.0', '"lengthscale": 150.0', "does not match"),
        ('"sill": 0.5', '"sill": NaN', "sill"),
        ('"nugget": 0.05', '"nugget": -1', "nugget"),
        ('"matern32"', '"cubic"', "kernel"),
        ("{", "[" * 100_000, "not a usable model"),
        ("{", "{" + " " * 6_000_000, "bytes"),
    ],
    ids=range(7),
)
def test_a_damaged_model_names_its_fault(tmp_path, old, new, cause):
    path = tmp_path / "model.json"
    path.write_text(FORMAT_1.read_text().replace(old, new, 1))
    with refused(cause):
        read_model(path)


def slots(node):
    keys = range(len(node)) if isinstance(node, list) else node if isinstance(node, dict) else ()
    for key in keys:
        yield node, key
        yield from slots(node[key])


def test_any_mutation_gives_a_valid_model_or_our_own_error(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "model.json", set()
    junk = [
        None,
        True,
        -1,
        0,
        0.3,
        1e308,
        10**400,
        float("nan"),
        "",
        "x",
        "a\0b",
        "\ud800",
        [],
        {},
        [[]],
    ]
    for trial in range(1500):
        stored = json.loads(FORMAT_1.with_stem(f"model_format_{1 + trial % 3 % 2}").read_text())
        node, key = rng.choice(list(slots(stored)))
        if trial % 4:
            node[key] = rng.choice(junk)
        else:
            del node[key]
        content = bytearray(json.dumps(stored).encode())
        if trial % 5 == 0:
            content[rng.randrange(len(content))] = rng.randrange(256)
        path.write_bytes(content[: rng.randrange(len(content))] if trial % 50 == 0 else content)
        try:
            covariance = read_model(path).covariance
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert 0 < covariance.sill < np.inf
            assert np.isfinite(covariance.semivariance(np.array([0.0, 1.0, 1e7]))).all()
    assert outcomes == {"refused", "read"}
