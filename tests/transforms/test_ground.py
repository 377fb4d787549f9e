import numpy as np
import pytest
import shapely
from scipy.special import ndtri

from nk_engine import NestedKriging, Variogram
from nk_engine.kriging.observations import Prediction
from nk_engine.transforms.catalogue import BoxCox, Log, YeoJohnson
from nk_engine.transforms.ground import ground_moments, ground_threshold, ground_value
from tests import oracle
from tests.scenes import CORNER, UTM, layer

pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
TRANSFORMS = [Log(), BoxCox(0.3, scale=2.0), YeoJohnson(0.4), YeoJohnson(0.2, non_negative=True)]
Z = np.linspace(-8, 8, 801)
CHANCES = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


@pytest.mark.parametrize("transform", TRANSFORMS, ids=str)
def test_the_true_value_is_the_mean_of_new_readings(transform):
    mean, variance, nugget = np.array([[1.0, 0.2, 0.5], [0.5, 0.1, 0.3], [0.8, 0.4, 0.0]])
    field = mean + np.sqrt(variance) * Z[:, None]
    truth = transform.inverse(field[:, :, None] + np.sqrt(nugget)[:, None] * Z) @ CHANCES
    expected = CHANCES @ truth
    found = ground_moments(transform, Prediction(mean, variance), nugget)
    np.testing.assert_allclose(found, [expected, CHANCES @ (truth - expected) ** 2], rtol=0.02)
    np.testing.assert_allclose(ground_value(transform, mean, nugget), truth[400], rtol=0.03)
    limits = ground_threshold(transform, 1.5, nugget)
    np.testing.assert_allclose(ground_value(transform, limits, nugget), 1.5, rtol=1e-3)


@pytest.mark.parametrize("uncertainty", ["local", "uniform"])
def test_every_result_has_the_mean_of_a_log_normal_ground_with_a_large_nugget(uncertainty):
    rng = np.random.default_rng(0)
    xy = CORNER + 1000 * rng.random((400, 2))
    logs = oracle.sample(oracle.kernel("exponential", 0.5, 200.0), xy, np.full(400, 1e-9), rng)
    truth = np.exp(logs + 1.5 / 2).mean()
    noise = rng.permutation(ndtri((np.arange(400) + 0.5) / 400))
    points = layer(xy, z=np.exp(logs + 1.5**0.5 * noise))
    variogram = Variogram(kernel="exponential", sill=0.5, lengthscale=200.0, nugget=1.5)
    model = NestedKriging(variogram, transform="log", uncertainty=uncertainty).fit(points, "z")
    whole = shapely.box(*CORNER, *(CORNER + 1000))
    grid = {"cell": 100, "bounds": whole.bounds}
    means = [
        model.grid(**grid).prediction,
        model.grid(**grid, support="cell").prediction,
        model.predict(layer(xy[:1]).set_geometry([whole], crs=UTM)).prediction,
        model.predict(xy, variance_of="measurement").prediction,
        model.simulate(20, **grid).values,
        model.cross_validate().residuals.prediction,
    ]
    means = [each.mean() for each in means]
    assert means == pytest.approx([truth] * 6, rel=0.1)
    assert means == pytest.approx([means[0]] * 6, rel=0.07)


def test_a_saved_transform_gives_up_its_floor_for_negative_readings():
    saved, values = YeoJohnson.scaled_to(np.array([0.5, 1.0, 9.0])), np.array([-4.0, 2.0])
    assert saved.suited_to(np.abs(values)) == saved
    suited = saved.suited_to(values)
    assert suited.inverse(suited.forward(values)) == pytest.approx(values)
