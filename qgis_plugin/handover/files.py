"""Result files: checked before the work, and put in place only once all are whole."""

from __future__ import annotations

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..options.option import Option
from ..problems import Cancelled, Problem
from .run import Run


class ResultFiles:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._moves: dict[str, tuple[Path, Path]] = {}

    def claim(self, option: Option, made: str, destination: str) -> None:
        """`made` is where the engine will write it, inside the run's folder."""
        target = Path(os.path.abspath(destination))
        if made.endswith(".tif") and target.suffix.lower() not in (".tif", ".tiff"):
            raise Problem(f"“{option.label}” is written as a GeoTIFF. End its name with .tif.")
        if any(_same(target, other) for _, other in self._moves.values()):
            raise Problem(f"Two results would be written to '{target}'. Give each its own file.")
        refuse_input(self._run, option, target)
        try:
            if target.is_dir():
                raise OSError("it is a folder")
            target.parent.mkdir(parents=True, exist_ok=True)
            _draft(target).touch()
            _draft(target).unlink()
        except OSError as error:
            raise _unwritable(target, error) from None
        self._moves[option.name] = (self._run.folder / made, target)

    def publish(self) -> dict[str, Any]:
        target, replaced = Path(), []
        try:
            for made, target in self._moves.values():
                if made.suffix == ".json":
                    self._relocate_model(made, target.parent)
                shutil.move(str(made), str(_draft(target)))
                if self._run.feedback.isCanceled():
                    raise Cancelled
            # Windows refuses to move an open file. Better to learn that before any is replaced.
            for _, target in self._moves.values():
                if target.exists():
                    os.replace(target, _draft(target, "old"))
                    replaced.append(target)
            for _, target in self._moves.values():
                os.replace(_draft(target), target)
        except OSError as error:
            for each in replaced:
                os.replace(_draft(each, "old"), each)
            raise _unwritable(target, error) from None
        finally:
            for _, each in self._moves.values():
                _remove(_draft(each))
        for _, each in self._moves.values():
            # An earlier raster's statistics and overviews would be shown for the new one.
            _remove(_draft(each, "old"), Path(f"{each}.aux.xml"), Path(f"{each}.ovr"))
        return {name: str(each) for name, (_, each) in self._moves.items()}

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
                self._run.feedback.pushInfo(
                    f"The model file cannot point to the layer of '{covariate['name']}'. When you "
                    "use it as a saved model, choose the covariates again."
                )
                continue
            with suppress(ValueError):  # Another drive on Windows.
                source = Path(os.path.relpath(source, home.resolve()))
            covariate["source"] = source.as_posix() + separator + layer
        path.write_text(json.dumps(model, indent=1) + "\n", encoding="utf-8")


def refuse_input(run: Run, option: Option, target: Path) -> None:
    if any(_same(target, Path(each)) for each in run.choices.input_files()):
        raise Problem(f"“{option.label}” would replace the input '{target}'. Choose another file.")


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
    return Problem(
        f"'{target}' cannot be written: {error.strerror or error}. If it is open in QGIS or "
        "another program, close it there; otherwise choose another file."
    )
