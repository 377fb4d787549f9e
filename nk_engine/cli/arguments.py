"""From parsed flags to the engine's requests."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import click

from nk_engine.cli.console import Console
from nk_engine.cli.host import HostWording
from nk_engine.io.addresses import source_path
from nk_engine.io.staging import Staging
from nk_engine.io.tables import PointTable, read_table
from nk_engine.messages import Notes
from nk_engine.model.job import Job, prepare
from nk_engine.options.columns import Columns, CovariateRequest
from nk_engine.options.declaration import Group, gather
from nk_engine.options.model_settings import ModelSettings, Runtime
from nk_engine.options.reading import ReadOptions
from nk_engine.options.variogram import Variogram
from nk_engine.results.side_tables import SIDE_TABLES


class Arguments:
    """One command's flags. Making it checks those that can be checked without the data."""

    def __init__(self, flags: dict[str, Any]) -> None:
        self.flags = flags
        self.console: Console = click.get_current_context().obj
        self.console.configure(flags["progress"], flags["quiet"])
        self.notes = Notes(self.console.note)
        self.overwrite: bool = flags["overwrite"]
        host = HostWording.find(flags["points"])
        if host is not None and host.left_out:
            self.notes.warn(host.left_out)
        self.runtime = self.request(
            Runtime, notes=self.notes, progress=self.console.progress, wording=host or str
        )
        self._reading = self.request(ReadOptions)
        self._settings = self.request(ModelSettings, variogram=self.request(Variogram))

    def request(self, group: type[Group], **others: Any) -> Group:
        return gather(group, self.flags, **others)

    def inputs(self, model_too: bool = True) -> list[Path]:
        """Every file that the flags name, so that no output can replace one."""
        named = [
            "points",
            "at",
            "like",
            "mask",
            "join",
            "faults",
            "section",
            *["model"] * model_too,
        ]
        sources = [self.flags.get(name) for name in named]
        sources += [each.source for each in (*self._covariates(None), self._domain(None)) if each]
        return [path for path in map(source_path, sources) if path is not None]

    def staging(self, *paths: Path) -> Staging:
        return Staging(paths, overwrite=self.overwrite, inputs=self.inputs())

    def beside(self, path: Path) -> dict[str, Path]:
        """Where the lists go that the flags call for, next to the output `path`."""
        wanted = {"suspects": self.flags["suspects"] == "drop", "offsets": self.flags["batch"]}
        names = {name: f"{path.stem}-{SIDE_TABLES[name]}" for name in wanted if wanted[name]}
        return {name: path.with_name(each) for name, each in names.items()}

    @cached_property
    def table(self) -> PointTable:
        self.console.progress("Reading", 0.0)
        return read_table(self.flags["points"], self._reading, self.notes)

    def job(self, value: str | None = None, notes: Notes | None = None) -> Job:
        """The survey of `value`, by default the one --value."""
        table = self.table
        columns = self.request(
            Columns,
            value=value or self.flags["value"],
            covariates=self._covariates(table),
            categories=(),
            domain=self._domain(table),
        )
        runtime = self.runtime if notes is None else replace(self.runtime, notes=notes)
        job = prepare(table, columns, self._settings, runtime)
        self.console.progress("Reading", 1.0)
        return job

    def _domain(self, table: PointTable | None) -> CovariateRequest | None:
        text = self.flags["domain"]
        return None if text is None else CovariateRequest(*_name_and_source(text, table), True)

    def _covariates(self, table: PointTable | None) -> tuple[CovariateRequest, ...]:
        return tuple(
            CovariateRequest(*_name_and_source(text, table), flag == "categories")
            for flag in ("covariates", "categories")
            for text in self.flags[flag]
        )


def _name_and_source(text: str, table: PointTable | None) -> tuple[str, str | None]:
    """Names and paths may hold '=' themselves, so the split is where a real file begins."""
    if table is not None and text in table.frame.columns:
        return text, None
    splits = [(text[:at], text[at + 1 :]) for at, mark in enumerate(text) if mark == "=" and at]
    for name, source in splits:
        path = source_path(source)
        if source and path is not None and path.exists():
            return name, source
    if not splits or (table is not None and table.find(text) is not None):
        return text, None
    return splits[0]
