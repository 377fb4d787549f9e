import base64
import io
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree.ElementTree import fromstring

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from nk_engine import NestedKriging, Variogram
from nk_engine.report import assembly as reporting
from nk_engine.report import map_panels
from nk_engine.report.drawing.marks import Axis
from nk_engine.report.drawing.svg import as_svg
from nk_engine.report.drawing.ticks import ticks
from nk_engine.validation import checks

pytestmark = pytest.mark.filterwarnings("error", "ignore::nk_engine.KrigingWarning")
MODEL = {"kernel": "matern32", "sill": 1.0, "lengthscale": 150.0, "nugget": 0.01}


class Report(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())
        self.level = next(a["class"] for _, a in self.tags if a.get("id") == "verdict")
        self.pictures = [a["src"] for tag, a in self.tags if tag == "img"]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def survey(xy, lengthscale=150.0):
    """Readings of a field that follows `MODEL`, made as a sum of waves."""
    rng = np.random.default_rng(1)
    waves = rng.normal(size=(2, 600)) / (lengthscale * np.sqrt(rng.chisquare(3, 600) / 3))
    field = np.cos(xy @ waves + rng.uniform(0, 2 * np.pi, 600)).sum(axis=1) / np.sqrt(300)
    z = 20 + field + 0.1 * rng.normal(size=len(xy))
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z})


def scattered(count):
    return survey(np.random.default_rng(0).uniform(0, 1000, (count, 2)))


def fitted(frame, model=None, crs="none", **settings):
    estimator = NestedKriging(Variogram(**MODEL | (model or {})), progress=False, **settings)
    return estimator.fit(frame, "z", crs=crs)


@pytest.fixture
def report(tmp_path):
    def make(model, cell=50, **grid):
        page = Report(model.grid(cell, **grid).save(tmp_path, overwrite=True)["report"])
        assert "could not be completed" not in page.text
        return page

    return make


def test_a_report_is_whole_and_self_contained_and_keeps_text_as_text(report):
    name, rock = "<script>$\\frac$ 線量", "<img src=x onerror=alert(1)>\x07"
    frame = scattered(120).rename(columns={"z": name})
    frame[rock] = frame.x / 1000
    model = NestedKriging(progress=False).fit(frame, name, crs="none", covariates=[rock])
    page = report(model, exceed=20.5, quantiles=0.9)
    assert len(page.pictures) >= 9
    drawn = [base64.b64decode(each.partition(",")[2]).decode() for each in page.pictures]
    tags = {node.tag.split("}")[1] for each in drawn for node in fromstring(each).iter()}
    assert tags == {"svg", "g", "rect", "path", "text", "image", "circle"}
    assert name in "".join(fromstring(drawn[0]).itertext())
    ids = {f"#{a['id']}" for _, a in page.tags if "id" in a}
    assert {a["href"] for _, a in page.tags if "href" in a} <= ids | {"data:,"}
    assert "script" not in dict(page.tags) and "url(" not in page.text and "\x07" not in page.text
    assert f"Kriging report: {name}" in page.text and rock[:-1] in page.text
    for words in ("(chosen)", "Standard error", "nkrige grid POINTS", *model.notes_[:1]):
        assert words.replace("\x07", "\ufffd").replace("`", "") in page.text
    assert f"{model.cross_validate().rmse:.3g}" in page.text


def test_a_sound_survey_passes(report):
    assert report(fitted(scattered(300))).level == "good"


def test_noise_fails(report):
    frame = scattered(200).assign(z=np.random.default_rng(2).normal(size=200))
    page = report(NestedKriging(progress=False).fit(frame, "z", crs="none"))
    assert page.level == "bad" and "no better than the average" in page.text


@pytest.mark.parametrize(("factor", "words"), [(0.1, "is too small"), (10, "is too large")])
def test_wrong_variances_are_called_out(report, factor, words):
    assert words in report(fitted(scattered(200), {"sill": factor, "nugget": factor / 100})).text


@pytest.mark.parametrize("step", [20, 4])
def test_leave_one_out_is_not_allowed_to_flatter_lines(report, step):
    xy = np.mgrid[0:1000:step, 0:1001:250].reshape(2, -1).T * 1.0
    page = report(fitted(survey(xy)), 25)
    assert page.level == "caution" and "Across gaps" in page.text
    assert "the map is less accurate than at the readings" in page.text
    assert "stated uncertainty is too small" not in page.text


def test_a_map_far_beyond_the_points_fails(report):
    page = report(fitted(scattered(100)), 200, bounds=(-2000, -2000, 3000, 3000))
    assert page.level == "bad" and "Most of the map is far" in page.text


def test_a_short_range_is_no_fault_where_the_trend_does_the_work(report):
    frame = survey(np.random.default_rng(0).uniform(0, 1000, (200, 2)), lengthscale=2.0)
    model = fitted(frame.assign(z=frame.z + frame.x / 50), {"lengthscale": 2.0}, trend="linear")
    assert report(model).level == "good"


@pytest.mark.parametrize("sampled", [False, True])
def test_a_spike_is_listed(report, monkeypatch, sampled):
    if sampled:
        monkeypatch.setattr(checks, "_ALL_READINGS", 100)
        monkeypatch.setattr(checks, "_SAMPLE", 150)
    frame = scattered(900)
    frame.loc[41, "z"] = 31.125
    page = report(fitted(frame))
    assert "1 reading disagrees" in page.text and "31.125" in page.text
    assert ("Of the readings, 150 were hidden" in page.text) == sampled


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_points_give_a_map_that_could_not_be_checked(report, count):
    page = report(fitted(scattered(count)))
    assert "could not be checked" in page.text and len(page.pictures) >= 3


def test_equal_values_on_one_cell(report):
    model = NestedKriging(progress=False).fit(scattered(30).assign(z=7.0), "z", crs="none")
    assert "readings are equal" in report(model, 2000, bounds=(0, 0, 2000, 2000)).text


def test_the_globe_with_a_transform(report):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(0, 360, 80), np.degrees(np.arcsin(rng.uniform(-1, 1, 80)))
    frame = pd.DataFrame({"lon": lon, "lat": lat, "z": np.exp(3 * np.sin(np.radians(lat)))})
    model = fitted(frame, {"lengthscale": 5e6}, "EPSG:4326", transform="log")
    page = report(model, 10, grid_crs="EPSG:4326", bounds=(-180, -90, 180, 90))
    assert "transformed scale" in page.text and "By direction" not in page.text


@pytest.mark.parametrize("method", ["tiled", "pointwise", "poe", "spv"])
def test_any_method_is_checked(report, method):
    assert "Typical miss (RMSE)" in report(fitted(scattered(60), method=method)).text


def test_a_fault_in_the_report_costs_no_raster(tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "assess", lambda *given: 1 / 0)
    paths = fitted(scattered(30)).grid(100).save(tmp_path)
    page = Report(paths["report"])
    assert paths["prediction"].exists() and page.level != "good"
    assert "checks could not be completed (ZeroDivisionError" in page.text
    assert "Too few readings" not in page.text


def test_figures_for_python_show_the_data_and_save(tmp_path):
    frame = scattered(60).rename(columns={"z": "US$ per $^"})
    model = NestedKriging(Variogram(**MODEL), progress=False).fit(frame, "US$ per $^", crs="none")
    maps = model.grid(50)
    drawn = maps.plot()
    prediction, deviation = (each.images[0] for each in drawn.axes if each.images)
    assert (prediction.get_array() == maps.prediction).all()
    assert (deviation.get_array() == np.sqrt(maps.variance)).all()
    assert prediction.origin == "upper" and drawn.axes[1].get_xlabel() == "US$ per $^"
    assert np.allclose(drawn.axes[0].collections[0].get_offsets(), frame[["x", "y"]])
    drawn.savefig(tmp_path / "maps.svg")

    variogram = model.plot_variogram()
    distance, curve = variogram.axes[0].lines[0].get_data()
    r = np.sqrt(3) * distance / 150
    assert curve == pytest.approx(1.01 - (1 + r) * np.exp(-r), abs=1e-6)
    assert model.cross_validate().plot()._repr_png_().startswith(b"\x89PNG")


def test_a_picture_has_each_cell_in_its_place_and_colour():
    cells = np.array([[0.0, np.nan], [5.0, 10.0]])
    frame, bar = map_panels.Frame((0, 0, 2, 2), "m"), Axis(0.0, 10.0, "z")
    panel = map_panels.raster_panel(
        "", frame, cells, bar, xy=np.array([[0.5, 1.5]]), readings=cells[1, 1:]
    )
    picture = fromstring(as_svg(panel)[0])
    image, dot = picture.find(".//{*}image"), picture.find(".//{*}circle")
    pixels = imread(io.BytesIO(base64.b64decode(image.get("href").partition(",")[2])))
    expected = matplotlib.colormaps["viridis"](cells / 10)
    np.testing.assert_allclose(pixels, expected, atol=0.01)
    side = float(image.get("width"))
    assert [float(dot.get(each)) for each in ("cx", "cy")] == pytest.approx([side / 4] * 2, abs=0.1)
    assert dot.get("fill") == "#fde725"


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        (Axis(-0.31, 0.22, ""), ["−0.3", "−0.2", "−0.1", "0", "0.1", "0.2"]),
        (Axis(5_019_500, 5_026_400, ""), ["5,020,000", "5,022,000", "5,024,000", "5,026,000"]),
        (Axis(3, 90, "", log=True), ["5", "10", "20", "50"]),
        (Axis(0, 3, "", whole=True), ["0", "1", "2", "3"]),
    ],
)
def test_ticks_are_round_and_written_in_full(axis, expected):
    assert list(ticks(axis, 3.88).values()) == expected


def test_the_report_needs_no_matplotlib_and_figures_no_pyplot():
    program = (
        "import sys, numpy; from nk_engine.report import assembly, charts, page\n"
        "panel = charts.histogram_panel(numpy.zeros(3)); page.picture(panel, '')\n"
        "assert 'matplotlib' not in sys.modules; assembly._figure([panel])\n"
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
