"""Deal targets out to the domains that they lie in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from nk_engine.arrays import Floats
from nk_engine.io.covariates import UNKNOWN_CLASS
from nk_engine.io.tables import PointTable
from nk_engine.messages import InputError
from nk_engine.model.field import Field
from nk_engine.model.survey import Survey
from nk_engine.parallel import Tally


def require_domain_map(survey: Survey) -> None:
    if survey.domain is not None and survey.domain.source is None:
        raise InputError(
            f"The domains of '{survey.domain.name}' are known only at the points. Give their "
            f"polygons, as --domain {survey.domain.name}=POLYGONS."
        )


class DomainSplit:
    """Safe to call from several threads. A `table` of targets may name their domains itself."""

    def __init__(self, field: Field, table: PointTable | None = None) -> None:
        self._field, self._domain = field, field.survey.domain
        self._own: Floats | None = None
        if self._domain and table is not None and table.find(self._domain.name) is not None:
            self._own = self._domain.from_column(table, field.notes)
        else:
            require_domain_map(field.survey)
        self._counts = Tally()

    def split(self, xy: Floats) -> list[tuple[int, Any]]:
        """The number of each piece of the field that has targets, and the rows of those."""
        if self._domain is None:
            return [(0, slice(None))]
        codes = np.full(len(xy), np.nan) if self._own is None else self._own.copy()
        if (wanted := np.isnan(codes)).any():
            codes[wanted] = self._domain.sample(xy[wanted, :2])
        self._counts.add("outside", int(np.count_nonzero(np.isnan(codes))))
        self._counts.add("unsampled", int(np.count_nonzero(codes == UNKNOWN_CLASS)))
        return [(int(code), np.flatnonzero(codes == code)) for code in np.unique(codes[codes >= 0])]

    def report(self, what: str) -> None:
        notes = self._field.notes
        if outside := self._counts["outside"]:
            notes.warn(f"{outside:,} {what} are in no domain, and have no prediction.")
        if unsampled := self._counts["unsampled"]:
            notes.warn(
                f"{unsampled:,} {what} are in a domain that has no readings, and have no "
                "prediction. Sample it, or merge it with another."
            )


def merged(
    count: int, names: Sequence[str], parts: Iterable[tuple[Any, Mapping[str, Floats]]]
) -> dict[str, Floats]:
    """Layers for `count` targets, from those for some of their rows."""
    parts = list(parts)
    if len(parts) == 1 and isinstance(parts[0][0], slice):
        return dict(parts[0][1])
    layers = {name: np.full(count, np.nan) for name in names}
    for rows, own in parts:
        for name in names:
            layers[name][rows] = own[name]
    return layers
