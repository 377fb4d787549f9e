"""Set up a private environment in .venv, then make the sample map or run the tests.

python bootstrap.py map
python bootstrap.py test [PYTEST ARGUMENTS]
python bootstrap.py install [EXTRAS]
"""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

SAMPLE_MAP = [
    *("grid", "sample_layers/survey.gpkg", "--value", "dose", "--error", "dose_sd"),
    *("--covariate", "elevation=sample_layers/dem.tif"),
    *("--covariate", "rock=sample_layers/geology.gpkg"),
    *("--mask", "sample_layers/boundary.gpkg", "-o", "out/sample", "--overwrite"),
]


def run(*command: object) -> int:
    return subprocess.call([str(word) for word in command], cwd=ROOT)


def install(extras: str) -> None:
    """Install the project with `extras`, unless that was done for this very pyproject.toml."""
    record = ENVIRONMENT / f"installed-{extras or 'plain'}"
    project = (ROOT / "pyproject.toml").read_bytes()
    for done in ENVIRONMENT.glob("installed-*"):
        had = {"", *done.name.removeprefix("installed-").split(",")}
        if had.issuperset(extras.split(",")) and done.read_bytes() == project:
            return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    if run(sys.executable, "-m", "venv", ENVIRONMENT):
        sys.exit("Python could not make an environment. On Debian or Ubuntu install python3-venv.")
    if run(PYTHON, "-m", "pip", "install", "--quiet", "-e", f".[{extras}]" if extras else "."):
        sys.exit("pip failed, for the reason above. It needs a network connection the first time.")
    # pip leaves an editable project uncompiled, and Python may be set not to keep bytecode.
    run(PYTHON, "-m", "compileall", "-q", "nk_engine")
    record.write_bytes(project)


def main(task: str = "", *rest: str) -> int:
    if sys.version_info < (3, 10):  # noqa: UP036 (this file is what an old Python meets first)
        sys.exit("Python 3.10 or later is needed.")
    if task == "map":
        install("")
        return run(PYTHON, "-m", "nk_engine", *SAMPLE_MAP, *rest)
    if task == "test":
        install("test")
        return run(PYTHON, "-m", "pytest", "-q", "-n", "2", "--dist", "loadfile", *rest)
    if task == "install":
        install(",".join(rest))
        return 0
    sys.exit(__doc__)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
