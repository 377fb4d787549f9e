import numpy as np
import pytest
import shapely

from nk_engine.kriging.observations import Prediction
from nk_engine.prediction.joint_errors import BackTransformed, write_covariance
from nk_engine.transforms.catalogue import BoxCox, Log, YeoJohnson
from tests.oracle import posterior
from tests.refusals import refused
from tests.scenes import CORNER, K, held, survey, targets, xy_of

pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
POINTS, TARGETS = survey(), targets()


def test_matches_a_dense_calculation_with_a_covariate_and_a_target_that_lacks_it():
    rng = np.random.default_rng(0)
    points, places = POINTS.assign(h=rng.random(120)), TARGETS.assign(h=rng.random(25))
    designs = [np.column_stack([each.h**0, each.h]) for each in (points, places)]
    noise = points.sd.values**2 + 0.1
    expected = posterior(K, xy_of(points), points.z.values, noise, xy_of(places), *designs)[1]
    places.loc[3, "h"] = expected[3] = expected[:, 3] = np.nan
    model = held().fit(points, "z", error="sd", covariates="h")
    np.testing.assert_allclose(model.error_covariance(places.to_crs(4326)), expected, atol=1e-7)


@pytest.mark.parametrize("transform", ["none", "log", "box-cox"])
@pytest.mark.parametrize("method", ["full", "pointwise"])
def test_the_diagonal_is_the_variance_with_transforms_and_kriged_covariates(method, transform):
    points = POINTS.assign(h=survey(seed=0).z + np.random.default_rng(1).normal(size=120))
    model = held({"sill": 0.01, "nugget": 0.001}, method=method, transform=transform)
    model.fit(points, "z", error="sd", covariates="h")
    matrix = model.error_covariance(TARGETS.iloc[[*range(25), 0]])
    np.testing.assert_allclose(np.diag(matrix)[:25], model.predict(TARGETS).variance, rtol=1e-6)
    np.testing.assert_allclose(matrix[0], matrix[25], rtol=1e-6)


@pytest.mark.parametrize(
    "transform",
    [Log(), BoxCox(0.3, scale=2.0), YeoJohnson(0.4)],
    ids=lambda each: each.name,
)
@pytest.mark.parametrize("correlation", [-0.6, 0.3, 0.95])
def test_back_transformed_covariance_matches_integration(transform, correlation):
    mean, sd, z = np.array([1.0, 0.2]), np.array([0.7, 0.5]), np.linspace(-8, 8, 401)
    weights = np.exp(-(z[:, None] ** 2 + z**2) / 2)
    weights /= weights.sum()
    first = transform.inverse(mean[0] + sd[0] * z[:, None])
    mixed = correlation * z[:, None] + np.sqrt(1 - correlation**2) * z
    second = transform.inverse(mean[1] + sd[1] * mixed)
    expected = np.sum(weights * first * second) - np.sum(weights * first) * np.sum(weights * second)
    values = BackTransformed(transform, Prediction(mean, sd**2))
    found = values.covariance(np.array([correlation * sd.prod()]), [0], [1])
    assert found[0] == pytest.approx(expected, rel=1e-3)


def test_refusals():
    model = held().fit(POINTS, "z")
    with refused("10,000 targets"):
        model.error_covariance(CORNER + np.zeros((10_001, 2)))
    with refused("polygons"):
        model.error_covariance(shapely.box(*CORNER, *(CORNER + 10)))
    with refused("--method rbcm"):
        held(method="rbcm").fit(POINTS, "z").error_covariance(TARGETS)


def test_the_file_keeps_every_digit(tmp_path):
    matrix = np.array([[1 / 3, np.nan, -2e-17], [np.nan] * 3, [-2e-17, np.nan, 5.0]])
    write_covariance(matrix, tmp_path / "c.csv")
    np.testing.assert_array_equal(np.genfromtxt(tmp_path / "c.csv", delimiter=","), matrix)
