"""A report made beside its map, each part as soon as it can be, if there is a second core."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TypeVar

import numpy as np

from nk_engine.model.field import Field
from nk_engine.parallel import one_blas_thread
from nk_engine.report.assembly import assemble, variogram_pictures, write_page
from nk_engine.report.page import template
from nk_engine.report.summary import Shown
from nk_engine.validation.checks import Assessment, check_readings

Result = TypeVar("Result")


class StagedReport:
    """Call the methods in their order. Only `write` touches a file."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self._pool: ThreadPoolExecutor | None = None

    @contextmanager
    def started(self) -> Iterator[None]:
        field, runtime = self._field, self._field.runtime
        if runtime.threads > 1 and runtime.scheduler is None and np.ptp(field.survey.values):
            self._pool = ThreadPoolExecutor(1)
        try:
            with one_blas_thread():
                # Both threads would fit the models of covariates, so the map must come first.
                if not field.survey.covariates:
                    self._begin()
                yield
        finally:
            if self._pool is not None:
                self._pool.shutdown(wait=False, cancel_futures=True)

    def after_first_block(self) -> None:
        if self._field.survey.covariates:
            self._begin()

    def after_last_block(self, shown: Shown, command: str) -> None:
        parts = (self._tested, self._variograms)
        self._assembled = self._soon(partial(assemble, self._field, shown, command, *parts))

    def write(self, path: Path) -> Assessment:
        progress = self._field.runtime.progress
        progress("Writing the report", 0.0)
        page, assessment = self._assembled()
        write_page(path, self._field, page)
        progress("Writing the report", 1.0)
        return assessment

    def _begin(self) -> None:
        self._tested = self._soon(partial(check_readings, self._field))
        self._variograms = self._soon(partial(variogram_pictures, self._field))
        self._soon(self._load_ahead)

    def _load_ahead(self) -> None:
        """What would otherwise be loaded after the map, when only one core has work."""
        template()
        import_module("PIL.Image")
        if len(self._tested().suspects.rows):
            import_module("geopandas")

    def _soon(self, work: Callable[[], Result]) -> Callable[[], Result]:
        return work if self._pool is None else self._pool.submit(work).result
