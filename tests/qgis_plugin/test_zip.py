"""The zip follows the plugin repository's rules, and carries the whole engine."""

import configparser
import posixpath
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from nk_engine.version import VERSION

PROJECT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("zip") / "plugin.zip"
    builder = PROJECT / "qgis_plugin" / "build_zip.py"
    subprocess.run([sys.executable, builder, "-o", path, "--author", "Zoë 100%"], check=True)
    assert path.stat().st_size < 25e6
    with zipfile.ZipFile(path) as opened:
        yield opened


def metadata(text):
    parser = configparser.ConfigParser()
    parser.read_string(text)
    return parser["general"]


def test_it_holds_one_package_and_no_tools_or_caches(archive):
    names = archive.namelist()
    assert {name.split("/")[0] for name in names} == {"nested_kriging"}
    assert {"nested_kriging/LICENSE", "nested_kriging/__init__.py"} <= set(names)
    assert not [n for n in names if re.search(r"build_zip|ruff|_cache|pyc|packaging|i18n.*py", n)]


def test_the_manual_holds_every_page_and_what_they_point_to(archive):
    names = set(archive.namelist())
    pages = {name for name in names if re.fullmatch(r"nested_kriging/manual/.*\.html", name)}
    assert len(pages) == len(list((PROJECT / "docs").rglob("*.md"))) + 1
    assert "<img src=" in archive.read("nested_kriging/manual/qgis.html").decode()
    for page in pages:
        text = archive.read(page).decode()
        assert "<img alt" not in text, f"{page} shows a picture that does not exist"
        for path in re.findall(r' (?:href|src)="([^"#:]+)["#]', text):
            assert posixpath.normpath(f"{posixpath.dirname(page)}/{path}") in names


def test_links_lead_to_pages_and_headings_and_text_stays_text(tmp_path):
    (tmp_path / "docs" / "figures").mkdir(parents=True)
    (tmp_path / "README.md").write_text("[a](docs/figures/a.md#the---cell-flag) [code](run.py)")
    page = "# The `--cell` flag\n\n[home](../../README.md)\n\n| a |\n| --- |\n| <b> |"
    (tmp_path / "docs" / "figures" / "a.md").write_text(page)
    pages = runpy.run_path(str(PROJECT / "qgis_plugin/packaging/manual.py"))["pages"](tmp_path)
    assert b'<a href="figures/a.html#the---cell-flag">a</a> <a>code</a>' in pages["index.html"]
    for part in (b'<h1 id="the---cell-flag">', b'"../index.html">home', b"<td>&lt;b&gt;</td>"):
        assert part in pages["figures/a.html"]


def test_it_carries_every_file_of_the_engine(archive):
    files = [p for p in (PROJECT / "nk_engine").rglob("*") if "__pycache__" not in p.parts]
    wanted = {p.relative_to(PROJECT).as_posix() for p in files if p.is_file()} | {"pyproject.toml"}
    assert {f"nested_kriging/bundled/{name}" for name in wanted} <= set(archive.namelist())


def test_the_metadata_hold_what_was_given_and_invent_nothing(archive):
    built = metadata(archive.read("nested_kriging/metadata.txt").decode())
    plain = metadata((PROJECT / "qgis_plugin" / "metadata.txt").read_text(encoding="utf-8"))
    assert built["version"] == plain["version"] == VERSION
    assert built["author"] == "Zoë 100%"
    assert not {"email", "homepage", "repository", "tracker"} & set(built)
    assert (built["qgisMinimumVersion"], built["qgisMaximumVersion"]) == ("3.22", "4.99")
