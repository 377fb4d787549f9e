"""The parts of the covariance model that the user fixes."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

from nk_engine.covariance.kernels import KERNELS
from nk_engine.messages import InputError
from nk_engine.options.declaration import Options, option
from nk_engine.options.signatures import documented

_NUMBERS = "sill", "lengthscale", "range", "nugget", "azimuth", "anisotropy", "vertical_anisotropy"


@documented
@dataclass(frozen=True, repr=False)
class Variogram(Options):
    """What is known of the variogram. What is given is held, and the rest is fitted.

    `lengthscale` or `range` means one structure, which is isotropic unless `anisotropy` is given.
    Either of `azimuth` and `anisotropy` alone has the other fitted. With depth, the vertical range
    is fitted unless `vertical_anisotropy` is given, or all of kernel, sill, range and nugget are.

    Examples
    --------
    >>> Variogram(kernel="spherical", range=800, nugget=0)
    Variogram(kernel='spherical', range=800.0, nugget=0.0)
    """

    kernel: str | None = option(
        "Shape of the variogram. Whatever of the variogram is not given is fitted.",
        choices=tuple(KERNELS),
    )
    sill: float | None = option("Variance of the field, without the nugget.", "VAR", kind=float)
    lengthscale: float | None = option(
        "The kernel's own scale, instead of --range.", "DIST", kind=float
    )
    range: float | None = option(
        "Distance at which correlation falls to 0.05 (spherical: 0).", "DIST", kind=float
    )
    nugget: float | None = option("Noise variance besides the known errors.", "VAR", kind=float)
    azimuth: float | None = option(
        "Direction of the long axis, clockwise from north.", "DEG", kind=float
    )
    anisotropy: float | None = option("Short range over long, in (0, 1].", "RATIO", kind=float)
    likelihood: str = option(
        "'clusters' sums separate clusters' likelihoods, and misses long ranges. "
        "'loo' minimises the leave-one-out error.",
        choices=("auto", "clusters", "loo"),
        default="auto",
    )
    vertical_anisotropy: float | None = option(
        "With --z or --depth: vertical range over the long horizontal one.", "RATIO", kind=float
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _NUMBERS:
            value, flag = getattr(self, name), name.replace("_", "-")
            if value is None:
                continue
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not is_number or not abs(value if isinstance(value, int) else float(value)) < 1e150:
                raise InputError(f"--{flag} must be a finite number, not {value!r}.")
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
        if self.vertical_anisotropy is not None and not 1e-6 <= self.vertical_anisotropy <= 1e6:
            raise InputError(
                "--vertical-anisotropy is the vertical range over the long horizontal one, both "
                f"in one unit, from 1e-6 to 1e6, not {self.vertical_anisotropy:g}. For 20 m down "
                "and 400 m across, give 0.05."
            )
        if self.lengthscale is not None and self.range is not None:
            raise InputError("--lengthscale and --range set the same thing. Give only one.")
