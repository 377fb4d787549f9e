"""Every option by its name."""

from __future__ import annotations

from . import data_options, geology_options, model_options, outputs, result_options
from .option import Option

OPTIONS: dict[str, Option] = {
    option.name: option
    for module in (outputs, data_options, geology_options, model_options, result_options)
    for value in vars(module).values()
    for option in (value if isinstance(value, tuple) else [value])
    if isinstance(option, Option)
}

# What every algorithm takes, after the readings and its own parameters.
SHARED = (
    *data_options.COVARIATES,
    *model_options.MODEL,
    *geology_options.BOUNDARIES,
    *geology_options.DEPTH,
    *data_options.CLEANING,
    *model_options.RUNNING,
)
