"""A saved model means the same ground whatever the CRS of the points that reuse it."""

import json

import numpy as np
import pytest

from nk_engine import KrigingWarning, NestedKriging
from tests import scenes

ANISOTROPIC = {"azimuth": 30.0, "anisotropy": 0.2}


def placed(crs, origin):
    points, targets = scenes.survey(), scenes.targets()
    return (
        scenes.layer(scenes.xy_of(each) - scenes.CORNER + origin, crs, z=points.z[: len(each)])
        for each in (points, targets)
    )


@pytest.mark.parametrize(
    ("crs", "origin", "first", "second"),
    [
        (3031, (1.9e6, 3e5), 3031, 4326),
        (3031, (1.9e6, 3e5), 4326, 3031),
        (3031, (-300, -200), 4326, 3031),
        (32633, (2e5, 7.5e6), 32633, 32632),
        (32633, (5e5, 6.6e6), 3857, 32633),
        (32618, (5.8e5, 4.5e6), 32618, 2263),
    ],
)
@pytest.mark.filterwarnings("ignore:.*distorts distances")
def test_azimuths_and_ranges_are_carried_over(crs, origin, first, second, tmp_path):
    points, targets = placed(crs, origin)
    model = scenes.held(ANISOTROPIC).fit(points.to_crs(first), "z")
    again = NestedKriging(model=model.save(tmp_path / "m.json")).fit(points.to_crs(second), "z")
    expected = model.predict(targets)
    scenes.assert_predicts(again.predict(targets), (expected.prediction, expected.variance), 0.06)


def test_another_survey_in_longitude_and_latitude_keeps_true_north(tmp_path):
    here, there = (next(placed(crs, (5e5, 6.6e6))).to_crs(4326) for crs in (32631, 32637))
    path = scenes.held(ANISOTROPIC).fit(here, "z").save(tmp_path / "m.json")
    (structure,) = NestedKriging(model=path).fit(there, "z").covariance_.structures
    assert structure.azimuth == pytest.approx(30.0, abs=1e-3)


def test_format_1_draws_a_warning_only_if_it_has_a_direction(tmp_path, recwarn):
    for changes in ({}, ANISOTROPIC):
        path = scenes.held(changes).fit(scenes.survey(), "z").save(tmp_path / "m", overwrite=True)
        stored = json.loads(path.read_text()) | {"format_version": 1}
        del stored["north"]
        path.write_text(json.dumps(stored))
        NestedKriging(model=path).fit(scenes.survey(), "z")
        assert any("format 1" in str(each.message) for each in recwarn) == bool(changes)


def test_notes_belong_to_their_request(tmp_path):
    model = scenes.held().fit(scenes.survey(), "z")
    for _ in range(2):
        with pytest.warns(KrigingWarning, match="far outside"):
            model.predict(np.zeros((1, 2)))
    paths = model.grid(250).save(tmp_path)
    assert not any("far outside" in paths[each].read_text("utf-8") for each in ("model", "report"))
    assert any("far outside" in each for each in model.notes_)
