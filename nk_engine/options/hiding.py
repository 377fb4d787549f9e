"""Which readings cross-validation hides together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real

from nk_engine.messages import InputError
from nk_engine.options.declaration import Options, option

_FLAGS_OF = {
    "loo": (),
    "kfold": ("--folds",),
    "blocks": ("--folds", "--block-size"),
    "group": ("--folds", "--group"),
}


@dataclass(frozen=True)
class ValidationRequest(Options):
    """`folds` deals readings, blocks or groups into so many folds; else each is hidden alone."""

    scheme: str | None = option(
        "What to hide at a time. Default: as --folds, --block-size and --group imply, else loo "
        "(one reading).",
        choices=tuple(_FLAGS_OF),
    )
    folds: int | None = option("Deal readings, blocks or groups into K folds.", "K", kind=int)
    block_size: float | None = option(
        "Hide squares of this side, in the CRS's unit (metres for lon/lat).", "DIST", kind=float
    )
    group: str | None = option("Hide each site or line that this column names.", "COL")
    seed: int = option("Seed for dealing folds. Default: 0.", "S", kind=int, default=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {"--folds": self.folds, "--block-size": self.block_size, "--group": self.group}
        for flag, value in given.items():
            if value is not None and flag not in _FLAGS_OF[self.chosen]:
                other = "--group" if self.scheme is None else f"--scheme {self.scheme}"
                raise InputError(f"{flag} does not go with {other}. Leave out one or the other.")
        if self.chosen == "group" and self.group is None:
            raise InputError("--scheme group needs --group, the column of sites or lines.")
        if self.folds is not None and not (isinstance(self.folds, Integral) and self.folds >= 2):
            raise InputError(f"--folds is a whole number, 2 or more, not {self.folds!r}.")
        size = self.block_size
        if size is not None and not (isinstance(size, Real) and 0 < size < math.inf):
            raise InputError(f"--block-size is a distance above 0, not {size!r}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"--seed is a whole number, 0 or more, not {self.seed!r}.")

    @property
    def chosen(self) -> str:
        if self.scheme is not None:
            return self.scheme
        implied = {"group": self.group, "blocks": self.block_size, "kfold": self.folds}
        return next((name for name, value in implied.items() if value is not None), "loo")
