"""The parts of the covariance model that the user fixes."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

from ..kriging.covariance import KERNELS, RANGE_IN_LENGTHSCALES, Covariance, Structure
from ..messages import InputError

LIKELIHOODS = ("auto", "clusters")


@dataclass(frozen=True)
class Variogram:
    """What is known of the variogram. What is given is held, and the rest is fitted.

    Parameters
    ----------
    kernel : exponential, matern32, matern52, gaussian or spherical. Holds for every structure.
    sill : variance of the field, without the nugget. Two structures share it between them.
    lengthscale, range : the correlation distance along the long axis; give one or neither.
        `range` is where the correlation falls to 0.05 (spherical: to 0). Either means one
        structure, which is isotropic unless `anisotropy` is given.
    nugget : noise variance that every reading carries besides its known error.
    azimuth : of the long axis, in degrees clockwise from north. Alone, it has the ratio fitted.
    anisotropy : short range over long, in (0, 1]. Alone, it has the azimuth fitted.
    likelihood : "auto", or "clusters" for the sum of the likelihoods of separate clusters.
    """

    kernel: str | None = None
    sill: float | None = None
    lengthscale: float | None = None
    range: float | None = None
    nugget: float | None = None
    azimuth: float | None = None
    anisotropy: float | None = None
    likelihood: str = "auto"

    def __post_init__(self) -> None:
        if self.kernel is not None and self.kernel not in KERNELS:
            raise InputError(f"--kernel {self.kernel!r} is unknown. Use {', '.join(KERNELS)}.")
        if self.likelihood not in LIKELIHOODS:
            raise InputError(f"--likelihood {self.likelihood!r} is unknown. Use auto or clusters.")
        for name in ("sill", "lengthscale", "range", "nugget", "azimuth", "anisotropy"):
            value = getattr(self, name)
            if value is None:
                continue
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not is_number or not abs(value if isinstance(value, int) else float(value)) < 1e150:
                raise InputError(f"--{name} must be a finite number, not {value!r}.")
            object.__setattr__(self, name, float(value))
            if name in ("sill", "lengthscale", "range") and value <= 0:
                raise InputError(
                    f"--{name} must be above 0, not {value}. Leave it out to have it fitted."
                )
        if self.nugget is not None and self.nugget < 0:
            raise InputError(f"--nugget is a variance and must be 0 or more, not {self.nugget:g}.")
        if self.anisotropy is not None and not 0 < self.anisotropy <= 1:
            raise InputError(
                "--anisotropy is the short range over the long one, above 0 and at most 1, "
                f"not {self.anisotropy:g}. For a long axis twice the short one, give 0.5."
            )
        if self.lengthscale is not None and self.range is not None:
            raise InputError("--lengthscale and --range set the same thing. Give only one.")


def holds_length(held: Variogram) -> bool:
    return held.lengthscale is not None or held.range is not None


def held_lengthscale(held: Variogram, kernel: str) -> float | None:
    """The lengthscale that `held` fixes for `kernel`, if it fixes one."""
    return held.lengthscale if held.range is None else held.range / RANGE_IN_LENGTHSCALES[kernel]


def given_covariance(held: Variogram) -> Covariance | None:
    """The covariance that `held` spells out, or None if something is left to fit."""
    if held.kernel is None or held.sill is None or held.nugget is None:
        return None
    lengthscale = held_lengthscale(held, held.kernel)
    ratio = held.anisotropy or 1.0
    if lengthscale is None or (ratio < 1 and held.azimuth is None):
        return None
    azimuth = (held.azimuth or 0.0) % 180 if ratio < 1 else 0.0
    structure = Structure(held.kernel, held.sill, lengthscale, azimuth, ratio)
    return Covariance((structure,), held.nugget)
