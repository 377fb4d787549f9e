import numpy as np
import pytest

from nk_engine.covariance.spectra import Spectrum, evaluate
from nk_engine.covariance.structures import Covariance, Structure
from nk_engine.messages import InputError


@pytest.mark.parametrize(
    ("kernel", "dimension"),
    [("exponential", 6), ("matern52", 4), ("gaussian", 5), ("spherical", 3)],
)
def test_waves_have_the_variogram_along_every_axis(kernel, dimension):
    model = Covariance((Structure(kernel, 3.0, 50.0, 30.0, 0.5, 0.2, 20.0, 100.0),))
    rng, spectrum = np.random.default_rng(0), Spectrum(model, dimension, 1.0, 500.0)
    directions = np.vstack([np.eye(dimension), np.full(dimension, 0.5)])
    steps = np.vstack([lag * directions for lag in (5.0, 40.0)])
    fields = [spectrum.draw(rng) for _ in range(30)]
    waves = np.vstack(fields)
    found = np.sin(np.pi * steps @ waves[:, :-2].T) ** 2 @ waves[:, -1] ** 2 / len(fields)
    expected = 3.0 - model.between(np.zeros((1, dimension)), steps)[0]
    np.testing.assert_allclose(found, expected, rtol=0.05)

    waves = fields[0]
    summed = np.cos(2 * np.pi * (steps @ waves[:, :-2].T + waves[:, -2])) @ waves[:, -1]
    np.testing.assert_allclose(evaluate([waves], steps)[0], summed, atol=1e-5, rtol=0)


def test_the_spherical_kernel_is_refused_beyond_three_axes():
    with pytest.raises(InputError, match=r"spherical.* at most 3"):
        Spectrum(Covariance((Structure("spherical", 1.0, 1.0),)), 4, 0.1, 1.0)
