"""Result files: checked before the work, and put in place only once all are whole."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorFileWriter

from ..locale_numbers import localise_page
from ..options.option import Option
from ..problems import Cancelled, Problem
from ..translation import tr
from .result_layers import convert
from .run import Run

_COMPANIONS = (".aux.xml", ".ovr", "-wal", "-shm")


class ResultFiles:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._targets: dict[str, Path] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._targets

    def claim(self, option: Option, destination: str) -> None:
        target = Path(os.path.abspath(destination))
        suffix = target.suffix.lower()
        if option.kind.endswith("raster") and suffix not in (".tif", ".tiff"):
            message = tr("“{label}” is written as a GeoTIFF. End its name with .tif.")
            raise Problem(message.format(label=option.label))
        if option.kind.endswith("vector") and not QgsVectorFileWriter.driverForExtension(suffix):
            message = tr("“{label}” is written as a file. End its name with .gpkg, for example.")
            raise Problem(message.format(label=option.label))
        if any(_same(target, other) for other in self._targets.values()):
            message = tr("Two results would be written to '{path}'. Give each its own file.")
            raise Problem(message.format(path=target))
        refuse_input(self._run, option, target)
        try:
            if target.is_dir():
                raise OSError(tr("it is a folder"))
            target.parent.mkdir(parents=True, exist_ok=True)
            _draft(target).touch()
            _draft(target).unlink()
            if target.exists():  # Windows refuses even this while the file is open.
                os.replace(target, target)
        except OSError as error:
            raise _unwritable(target, error) from None
        self._targets[option.name] = target

    def publish(self, made: dict[str, Path]) -> dict[str, Any]:
        """`made` holds the files in the run's folder, by the name of their parameter."""
        names = [name for name in self._targets if name in made]
        moves = [move for name in names for move in self._moves(name, made[name])]
        target, replaced = Path(), []
        try:
            for source, target in moves:
                shutil.move(str(source), str(_draft(target)))
                if self._run.feedback.isCanceled():
                    raise Cancelled
            # Windows refuses to move an open file. Better to learn that before any is replaced.
            for _, target in moves:
                if target.exists():
                    os.replace(target, _draft(target, "old"))
                    replaced.append(target)
            for _, target in moves:
                os.replace(_draft(target), target)
        except OSError as error:
            for each in replaced:
                os.replace(_draft(each, "old"), each)
            raise _unwritable(target, error) from None
        finally:
            for _, each in moves:
                _remove(_draft(each))
        for _, each in moves:
            # An earlier file's statistics, overviews and journal would be taken for the new one's.
            _remove(_draft(each, "old"), *(Path(f"{each}{end}") for end in _COMPANIONS))
        return {name: str(self._targets[name]) for name in names}

    def _moves(self, name: str, made: Path) -> list[tuple[Path, Path]]:
        target = self._targets[name]
        if made.suffix == ".json":
            self._relocate_model(made, target.parent)
        elif made.suffix == ".html":
            self._reword_report(made)
        elif made.suffix == ".gpkg" and target.suffix.lower() != ".gpkg":
            folder = Path(tempfile.mkdtemp(dir=str(self._run.folder)))
            convert(made, folder / target.name)  # A shapefile is several files.
            return [(each, target.with_name(each.name)) for each in folder.iterdir()]
        return [(made, target)]

    def _reword_report(self, path: Path) -> None:
        inputs = self._run.inputs
        page = inputs.name_layers(path.read_text(encoding="utf-8"), escape)
        page = re.sub(r"(?<=>)feature (?=-?\d+<)", "feature id ", page)
        path.write_text(localise_page(page, inputs.names()), encoding="utf-8")

    def _relocate_model(self, path: Path, home: Path) -> None:
        """Covariates' paths are relative to the model file, so they move with it."""
        model = json.loads(path.read_text(encoding="utf-8"))
        for covariate in model["trend"]["covariates"]:
            if covariate["source"] is None:
                continue
            file, separator, layer = covariate["source"].partition("|layername=")
            source = (path.parent.resolve() / file).resolve()
            if self._run.folder.resolve() in source.parents:
                covariate["source"] = None
                message = tr(
                    "The model file cannot point to the layer of '{name}'. When you use it as a "
                    "saved model, choose the covariates again."
                )
                self._run.feedback.pushInfo(message.format(name=covariate["name"]))
                continue
            with suppress(ValueError):  # Another drive on Windows.
                source = Path(os.path.relpath(source, home.resolve()))
            covariate["source"] = source.as_posix() + separator + layer
        path.write_text(json.dumps(model, indent=1) + "\n", encoding="utf-8")


def refuse_input(run: Run, option: Option, target: Path) -> None:
    if any(_same(target, Path(each)) for each in run.choices.input_files()):
        message = tr("“{label}” would replace the input '{path}'. Choose another file.")
        raise Problem(message.format(label=option.label, path=target))


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def _draft(target: Path, kind: str = "new") -> Path:
    return target.with_name(f".{target.name}.{os.getpid()}.{kind}")


def _remove(*paths: Path) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _unwritable(target: Path, error: OSError) -> Problem:
    message = tr(
        "'{path}' cannot be written: {why}. If it is open in QGIS or another program, close it "
        "there; otherwise choose another file."
    )
    return Problem(message.format(path=target, why=error.strerror or error))
