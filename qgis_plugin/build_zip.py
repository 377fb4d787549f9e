"""Build the zip that QGIS installs: python qgis_plugin/build_zip.py [-o FILE].

It needs the package markdown-it-py, for the manual.
"""

from __future__ import annotations

import argparse
import re
import runpy
import sys
import zipfile
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent
PROJECT = PLUGIN.parent
PACKAGE = "nested_kriging"
SAMPLES = ("survey.gpkg", "dem.tif", "geology.gpkg", "boundary.gpkg")
# The QGIS plugin repository requires all but the homepage. A local install needs none.
DETAILS = ("author", "email", "homepage", "repository", "tracker")
# Not the translations' sources, nor the tools that build the plugin.
SHIPPED = (".py", ".svg", ".qm", ".qpt", ".qml", ".json")
TOOLS = ("build_zip.py", "packaging/*", "i18n/*.py")


def contents() -> dict[str, Path]:
    """Each file's name inside the package, and where it comes from."""
    files = {"LICENSE": PROJECT / "LICENSE"}
    tools = {path for pattern in TOOLS for path in PLUGIN.glob(pattern)}
    for path in PLUGIN.rglob("*"):
        if path.suffix in SHIPPED and path not in tools:
            files[path.relative_to(PLUGIN).as_posix()] = path
    engine = PROJECT / "nk_engine"
    bundled = [*engine.rglob("*.py"), engine / "py.typed", *engine.glob("report/templates/*")]
    bundled += [PROJECT / name for name in ("pyproject.toml", "README.md", "LICENSE")]
    bundled += [PROJECT / "sample_layers" / name for name in SAMPLES]
    return {**files, **{f"bundled/{p.relative_to(PROJECT).as_posix()}": p for p in bundled}}


def manual() -> dict[str, bytes]:
    try:
        pages = runpy.run_path(str(PLUGIN / "packaging" / "manual.py"))["pages"]
    except ImportError:
        sys.exit(f"The manual needs one package: {sys.executable} -m pip install markdown-it-py")
    return {f"manual/{name}": content for name, content in pages(PROJECT).items()}


def metadata(details: dict[str, str]) -> str:
    text = (PLUGIN / "metadata.txt").read_text(encoding="utf-8")
    for key, value in details.items():
        # QGIS reads the file with interpolation, in which a lone % is an error.
        line = f"{key}={' '.join(value.split()).replace('%', '%%')}\n"
        text = re.sub(rf"(?m)^{key}=.*\n", "", text) + line
    return text


def build(target: Path, details: dict[str, str]) -> None:
    files = {name: path.read_bytes() for name, path in contents().items()}
    files.update(manual())
    files["metadata.txt"] = metadata(details).encode()
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(f"{PACKAGE}/{name}")  # Undated, so that builds are identical.
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)


def main() -> None:
    version = runpy.run_path(str(PROJECT / "nk_engine" / "version.py"))["VERSION"]
    parser = argparse.ArgumentParser(description=__doc__)
    default = PROJECT / "dist" / f"{PACKAGE}-{version}.zip"
    parser.add_argument("-o", "--output", type=Path, default=default, metavar="FILE")
    for key in DETAILS:
        parser.add_argument(f"--{key}", help=f"the {key} shown by the QGIS plugin repository")
    given = vars(parser.parse_args())
    build(given["output"], {"version": version, **{k: given[k] for k in DETAILS if given[k]}})
    print(given["output"])


if __name__ == "__main__":
    main()
