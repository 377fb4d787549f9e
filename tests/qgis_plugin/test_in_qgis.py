"""Each `check_*` function of `inside/`, run in real QGIS on a plain copy of the plugin."""

import re
from pathlib import Path

import pytest

CHECKS = [
    f"{path.stem}.{name}"
    for path in sorted((Path(__file__).parent / "inside").glob("*_checks.py"))
    for name in re.findall(r"(?m)^def (check_\w+)", path.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("name", CHECKS)
def test_in_qgis(real_qgis, name, tmp_path):
    real_qgis.check(name, tmp_path)
