"""Time and size of the QGIS plugin's set-up, from each zip in an empty profile.

    python benchmarks/plugin_set_up.py WHEELS ZIP [ZIP ...] [--python PYTHON] [--update]

WHEELS is a folder made by `pip download`, so that the network's speed plays no part.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import tempfile
import time
import zipfile
from pathlib import Path

SURVEY = Path(__file__).resolve().parents[1] / "sample_layers" / "survey.gpkg"


class Profile:
    def __init__(self, root: Path, wheels: Path) -> None:
        self.folder = root / "profiles" / "default"
        (self.folder / "QGIS").mkdir(parents=True)
        (self.folder / "QGIS" / "QGIS3.ini").write_text("[PythonPlugins]\nnested_kriging=true\n")
        self._environment = {
            "PATH": "/usr/bin:/bin",
            "HOME": str(root),
            "LANG": "C.UTF-8",
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_CUSTOM_CONFIG_PATH": str(root),
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": str(wheels.resolve()),
        }

    def install(self, archive: Path) -> None:
        plugins = self.folder / "python" / "plugins"
        shutil.rmtree(plugins, ignore_errors=True)
        with zipfile.ZipFile(archive) as opened:
            opened.extractall(plugins)

    def run(self, algorithm: str, *parameters: str) -> subprocess.CompletedProcess[str]:
        # Debian's wrapper adds a flag that the program rejects.
        program = shutil.which("qgis_process.bin") or "qgis_process"
        command = [program, "run", f"nestedkriging:{algorithm}", "--", *parameters]
        return subprocess.run(command, env=self._environment, capture_output=True, text=True)

    def time_set_up(self, label: str, *parameters: str) -> None:
        started, cpu = time.perf_counter(), sum(os.times()[2:4])
        done = self.run("setup", *parameters)
        wall, cpu = time.perf_counter() - started, sum(os.times()[2:4]) - cpu
        if done.returncode:
            raise SystemExit(done.stdout[-2000:] + done.stderr)
        files = [path.lstat() for path in (self.folder / "nested_kriging").rglob("*")]
        size = sum({each.st_ino: each.st_blocks * 512 for each in files}.values())
        print(f"| {label} | {wall:.0f} | {cpu:.0f} | {size / 1e6:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheels", type=Path)
    parser.add_argument("zips", type=Path, nargs="+")
    parser.add_argument("--python", help="the Python that the wheels are for")
    parser.add_argument("--update", action="store_true", help="also update each to the last zip")
    given = parser.parse_args()
    print("| zip | seconds | CPU seconds | MB |\n| --- | --- | --- | --- |")
    for archive in given.zips:
        with tempfile.TemporaryDirectory() as root:
            profile = Profile(Path(root), given.wheels)
            profile.install(archive)
            profile.time_set_up(archive.name, *[f"BASE_PYTHON={given.python}"] * bool(given.python))
            if given.update and archive != given.zips[-1]:
                profile.install(given.zips[-1])
                survey = ("inspect", f"INPUT={SURVEY}", "VALUE=dose")
                refused = profile.run(*survey)
                if "needs an update" not in refused.stdout + refused.stderr:
                    raise SystemExit(f"The engine of {archive.name} was not seen as outdated.")
                profile.time_set_up(f"{archive.name}, updated")
                profile.run(*survey).check_returncode()


if __name__ == "__main__":
    main()
