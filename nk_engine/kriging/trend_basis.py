"""Trend functions: a polynomial in the map coordinates, numeric covariates, and classes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.kriging.observations import TrendEstimate
from nk_engine.limits import MAX_DESIGN_VALUES
from nk_engine.messages import InputError, Notes

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
_AXES = ("east", "north", "up")
# A function that the earlier ones match to this fraction of its size is not worth estimating.
_COLLINEAR = 1e-5


class Term(NamedTuple):
    """A product of coordinate `axes`; or a `covariate`'s value; or whether that equals `code`."""

    label: str
    axes: tuple[int, ...] = ()
    covariate: str | None = None
    code: int | None = None
    centre: float = 0.0
    scale: float = 1.0


class Coefficient(NamedTuple):
    """A trend term's effect, per unit of its coordinate or covariate."""

    term: str
    estimate: float
    standard_error: float


@dataclass(frozen=True)
class TrendBasis:
    """Centred and scaled, so that UTM coordinates or heights in millimetres cost no precision.

    Coordinates come centred on the survey. Covariates come by name, and classes as their codes.
    """

    terms: tuple[Term, ...] = ()
    padding: int = 0
    """Further columns, which are 0 everywhere but at the readings."""

    def matrix(self, coords: Floats, covariates: Mapping[str, Floats]) -> Floats:
        design = np.zeros((len(coords), len(self.terms) + self.padding))
        for column, term in enumerate(self.terms):
            if term.covariate is None:
                values = coords[:, list(term.axes)].prod(axis=1)
            elif term.code is None:
                values = covariates[term.covariate]
            else:
                values = covariates[term.covariate] == term.code
            design[:, column] = (values - term.centre) / term.scale
        return design

    def coefficients(self, trend: TrendEstimate, offset: float) -> list[Coefficient]:
        """In the user's units. `offset` is what was taken off the values."""
        errors = np.sqrt(np.diag(trend.covariance))
        return [
            Coefficient(
                term.label,
                float(trend.coefficients[i] / term.scale + (offset if i == 0 else 0.0)),
                float(errors[i] / term.scale),
            )
            for i, term in enumerate(self.terms)
        ]


def choose_basis(
    trend: str,
    coords: Floats,
    axes: int,
    covariates: Mapping[str, Floats],
    classes: Mapping[str, tuple[str, ...]],
    notes: Notes,
    by_height: bool = False,
) -> TrendBasis:
    """The trend functions asked for, less those that these points cannot tell from the others.

    The polynomial uses the first `axes` coordinates. Each categorical covariate is in `classes`,
    and its first class is the one that the others are compared with. `by_height` adds the third
    coordinate alone.
    """
    reach = [float(np.abs(axis).max()) for axis in coords.T[:axes]]
    # Heights may span a millionth of the ground's width, and need a scale of their own.
    reach = [max(reach[:2]) or 1.0] * 2 + [each or 1.0 for each in reach[2:]]
    terms = [Term("constant"), *([Term("up", (2,), scale=reach[2])] if by_height else [])]
    for degree in range(1, DEGREES[trend] + 1):
        for product in itertools.combinations_with_replacement(range(axes), degree):
            label, scale = (
                " × ".join(_AXES[a] for a in product),
                math.prod(reach[a] for a in product),
            )
            terms.append(Term(label, product, scale=scale))
    for name, values in covariates.items():
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            notes.warn(f"Covariate '{name}' is the same at every point, so it was left out.")
        elif name in classes:
            first, *others = classes[name]
            for code, label in enumerate(others, start=1):
                terms.append(Term(f"{name}: {label} (against {first})", (), name, code))
        else:
            terms.append(Term(name, (), name, None, float(values.mean()), float(values.std())))
    if len(terms) == 1:
        return TrendBasis(tuple(terms))
    if len(coords) * len(terms) > MAX_DESIGN_VALUES:
        raise InputError(
            f"{len(coords):,} points with {len(terms)} trend terms exceed the limit of "
            f"{MAX_DESIGN_VALUES:,} for their product. Use fewer covariates, or merge classes."
        )
    return _without_collinear(TrendBasis(tuple(terms)), coords, covariates, notes)


def _without_collinear(
    basis: TrendBasis, coords: Floats, covariates: Mapping[str, Floats], notes: Notes
) -> TrendBasis:
    design = basis.matrix(coords, covariates)
    left = design.T @ design
    kept = []
    for column, term in enumerate(basis.terms):
        size = len(coords) if term.code is None else 1.0
        if left[column, column] > _COLLINEAR**2 * size:
            kept.append(term)
            left -= np.outer(left[column], left[column]) / left[column, column]
        else:
            notes.warn(
                f"Trend term '{term.label}' was left out: at these points it is collinear with "
                "(a combination of) the terms before it, so its effect cannot be told apart."
            )
    return replace(basis, terms=tuple(kept))
