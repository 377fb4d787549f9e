"""scikit-learn's protocol for parameters, without depending on scikit-learn."""

from __future__ import annotations

import inspect
from dataclasses import asdict, replace
from typing import Any, TypeVar

from nk_engine.messages import InputError
from nk_engine.options.variogram import Variogram

Estimator = TypeVar("Estimator", bound="ScikitHabits")
_NESTED = "variogram__"


class ScikitHabits:
    """The constructor's keywords are attributes, kept as they were given, which `clone` needs."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's keywords. `deep` adds the variogram's, as ``variogram__kernel``.

        Examples
        --------
        >>> NestedKriging(trend="linear").get_params()["trend"]
        'linear'
        """
        found = {name: getattr(self, name) for name in self._defaults()}
        if deep:
            held = asdict(found["variogram"] or Variogram())
            found |= {_NESTED + name: value for name, value in held.items()}
        return found

    def set_params(self: Estimator, **changes: Any) -> Estimator:
        """Change keywords of the constructor. They take effect at the next `fit`.

        Examples
        --------
        >>> NestedKriging().set_params(transform="log", variogram__nugget=0)
        NestedKriging(variogram=Variogram(nugget=0.0), transform='log')
        """
        known = self.get_params()
        for name in changes.keys() - known.keys():
            raise InputError(f"There is no parameter {name!r}. Use {', '.join(known)}.")
        nested = {n.removeprefix(_NESTED): v for n, v in changes.items() if n.startswith(_NESTED)}
        given = {name: changes.get(name, known[name]) for name in self._defaults()}
        if nested:
            given["variogram"] = replace(given["variogram"] or Variogram(), **nested)
        type(self)(**given)  # Refuses bad values before any is kept.
        self._keep_parameters(**given)
        return self

    def __repr__(self) -> str:
        shown = {name: repr(getattr(self, name)) for name in self._defaults()}
        changed = [f"{n}={shown[n]}" for n, v in self._defaults().items() if shown[n] != repr(v)]
        return f"{type(self).__name__}({', '.join(changed)})"

    def _keep_parameters(self, **given: Any) -> None:
        vars(self).update(self._defaults() | given)

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        """Of the first constructor below this class, so that a subclass may have its own."""
        owner = next(each for each in reversed(cls.__mro__[:-1]) if "__init__" in vars(each))
        parameters = list(inspect.signature(vars(owner)["__init__"]).parameters.values())
        return {each.name: each.default for each in parameters[1:]}
