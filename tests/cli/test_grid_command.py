"""The verdict, suspects and several values, as the command line gives them."""

import json

import geopandas as gpd
import numpy as np
import pytest

from nk_engine import KrigingWarning, NestedKriging
from nk_engine.cli.grid_command import folder_names
from nk_engine.cli.program import run
from nk_engine.results.repeat_command import for_cmd
from tests import scenes


@pytest.fixture
def typo(tmp_path):
    points = scenes.survey().assign(clean=lambda f: f.z, text="a")
    points.loc[17, "z"] *= 100
    points.to_file(tmp_path / "points.gpkg")
    return ["grid", str(tmp_path / "points.gpkg"), "--cell=100", "-o", str(tmp_path / "out")]


def events(capsys, kind=None):
    found = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    return [each for each in found if kind in (None, each["event"])]


def test_a_bad_verdict_reaches_stderr_json_and_python(typo, capsys, tmp_path):
    assert run([*typo, "--value=z", "--quiet"]) == 0
    assert "Warning: Do not rely on this map" in capsys.readouterr().err
    assert run([*typo, "--value=z", "--overwrite", "--progress=json"]) == 0
    (verdict,) = events(capsys, "verdict")
    assert verdict["level"] == verdict["findings"][0]["level"] == "bad"
    suspects = gpd.read_file(tmp_path / "out" / "suspects.gpkg")
    assert suspects.feature.tolist() == [18] and not suspects.dropped.any()
    with pytest.warns(KrigingWarning) as caught:
        maps = NestedKriging().fit(typo[1], "z").grid(100)
        maps.save(tmp_path / "python")
    assert str(caught[-1].message).startswith("Do not rely") and maps.verdict.level == "bad"


def test_dropping_suspects_gives_the_map_of_the_other_readings(typo, capsys, tmp_path):
    assert run([*typo, "--value=z", "--suspects=drop"]) == 0
    assert "Left out 1 suspect reading" in capsys.readouterr().err
    assert gpd.read_file(tmp_path / "out" / "suspects.gpkg").dropped.tolist()[0]
    expected = NestedKriging().fit(scenes.survey().drop(17), "z").grid(100).prediction
    found = scenes.read_raster(tmp_path / "out" / "prediction.tif")
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    with pytest.warns(KrigingWarning, match="Left out 1 suspect"):
        NestedKriging(model=tmp_path / "out" / "model.json").fit(typo[1], "z")


def test_dropouts_that_hide_each_other_all_go_and_sound_readings_stay():
    points = scenes.survey(300)
    assert not NestedKriging(suspects="drop").fit(points, "z").suspects_.dropped.any()
    bad = np.arange(0, 300, 25)
    points.loc[bad, "z"] -= np.geomspace(30, 20_000, len(bad))
    with pytest.warns(KrigingWarning):
        found = NestedKriging(suspects="drop").fit(points, "z").suspects_
    assert sorted(found.feature[found.dropped]) == bad.tolist()


def test_one_value_that_fails_does_not_stop_the_others(typo, capsys, tmp_path):
    assert run([*typo, "--value=z", "--value=text", "--value=clean", "--progress=json"]) == 2
    ends = [
        (e["value"], e.get("level")) for e in events(capsys) if e["event"] in ("verdict", "error")
    ]
    assert ends[:2] == [("z", "bad"), ("text", None)] and ends[2][1] != "bad"
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == ["clean", "z"]
    assert "skewed" not in (tmp_path / "out" / "clean" / "model.json").read_text()
    with pytest.warns(KrigingWarning, match="'text' was not fitted"):
        models = NestedKriging().fit_each(typo[1], ["text", "clean"])
    found = scenes.read_raster(tmp_path / "out" / "clean" / "prediction.tif")
    np.testing.assert_allclose(found, models["clean"].grid(100).prediction, rtol=1e-6)


def test_folders_are_safe_and_distinct():
    values = ["Cu", "CU", "../Zn", "mg/kg", "aux", ".."]
    assert folder_names(values) == ["Cu", "CU_2", "_Zn", "mg_kg", "_aux", "value"]


def test_a_hosts_report_names_its_layer_and_labels(typo, tmp_path, monkeypatch):
    labels = {"transform": {"label": "Transform", "choices": {"auto": "Automatic"}}}
    (tmp_path / "host.json").write_text(json.dumps({"source": "Soil <1>", "labels": labels}))
    monkeypatch.setenv("NKRIGE_HOST", str(tmp_path / "host.json"))
    assert run([*typo, "--value=z"]) == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "from Soil &lt;1&gt;" in page and "“Transform” = Automatic" in page
    assert not any(each in page for each in ("points.gpkg", "--transform", "nkrige"))


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        ("C:\\data\\a.gpkg", "C:\\data\\a.gpkg"),
        ("Cu&Zn", '"Cu&Zn"'),
        ("a.gpkg|layername=b", '"a.gpkg|layername=b"'),
        ("my maps\\", '"my maps\\\\"'),
        ('5" core', '"5"" core"'),
        ("%PATH% x", '^%"PATH"^%" x"'),
    ],
)
def test_words_are_quoted_for_cmd(word, quoted):
    assert for_cmd(word) == quoted


def test_only_an_earlier_runs_own_files_are_cleared_away(typo, tmp_path):
    out, flags = tmp_path / "out", [*typo, "--value=clean", "--no-report", *scenes.HELD_FLAGS]
    out.mkdir()
    (out / "offsets.csv").write_text("the user's")
    assert run([*flags, "--contours=2"]) == 0 and (out / "contours.gpkg").exists()
    assert run([*flags, "--overwrite"]) == 0 and not (out / "contours.gpkg").exists()
    assert (out / "offsets.csv").read_text() == "the user's"
