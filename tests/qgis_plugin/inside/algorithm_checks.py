"""Every algorithm gives what the command line gives."""

import csv
import json
import os
import re

import numpy as np
import processing
from nested_kriging.styling.raster_styles import MAGMA, VIRIDIS
from qgis import core
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer
from support import (
    HELD,
    HELD_FLAGS,
    SAMPLES,
    Log,
    cells,
    command_line_map,
    has,
    nkrige,
    readings,
    run,
    same_maps,
    same_raster,
    scratch,
    survey,
    write_csv,
)

VARIOGRAM = {name: value for name, value in HELD.items() if name != "CELL_SIZE"}
TABLE_FLAGS = ["--value=zinc", "--error=sd", "--crs=EPSG:32631", *HELD_FLAGS]


def check_the_sample_map_with_covariates_and_mask(folder):
    # QGIS sets its own. Its PROJ reads them too, so these must not lead nowhere.
    os.environ["PYTHONHOME"] = str(folder)
    os.environ["PROJ_LIB"] = os.pathsep.join(core.QgsProjUtils.searchPaths())
    results = run(
        "grid",
        INPUT=str(SAMPLES / "survey.gpkg"),
        VALUE="dose",
        ERROR="dose_sd",
        COVARIATE_RASTERS=[QgsRasterLayer(str(SAMPLES / "dem.tif"), "dem")],
        COVARIATE_FIELDS=["rock"],
        POLYGONS=str(SAMPLES / "geology.gpkg"),
        POLYGON_FIELDS="rock",
        MASK=str(SAMPLES / "boundary.gpkg"),
        CELL_SIZE=100,
        SKIP_CHECKS=True,
        PREDICTION=str(folder / "p.tif"),
        VARIANCE=str(folder / "v.tif"),
        OUTPUT_MODEL=str(folder / "models" / "m.json"),
    )
    del os.environ["PROJ_LIB"], os.environ["PYTHONHOME"]
    flags = [f"--covariate=rock={SAMPLES}/geology.gpkg", f"--covariate=dem={SAMPLES}/dem.tif"]
    flags += [f"--mask={SAMPLES}/boundary.gpkg", "--value=dose", "--error=dose_sd", "--cell=100"]
    nkrige("grid", SAMPLES / "survey.gpkg", *flags, "--no-report", "-o", folder / "expected")
    same_maps(results, folder / "expected")

    saved = {"MODEL": results["OUTPUT_MODEL"], "LIKE": results["PREDICTION"]}
    empty = core.QgsProcessingOutputLayerDefinition("", QgsProject.instance())  # As in batch mode.
    saved |= {"VARIANCE": empty, "SD": empty, "REPORT": "", "SKIP_CHECKS": True}
    saved["MASK"] = str(SAMPLES / "boundary.gpkg")
    again = run("grid", INPUT=str(SAMPLES / "survey.gpkg"), VALUE="dose", **saved)
    same_maps(again, folder / "expected", 1e-6)


def check_every_raster_loads_named_and_styled(folder):
    extras = {"QUANTILES": "0.05, 0.95", "THRESHOLDS": "11", "TREND": 1, "TRANSFORM": 1}
    outputs = ("PREDICTION", "VARIANCE", "SD", "QUANTILE_MAPS", "EXCEEDANCE", "REPORT")
    given = {"INPUT": survey(), "VALUE": "zinc", "ERROR": "sd", "ERROR_TYPE": 3, **HELD, **extras}
    given |= {"EXTENT": "500000,500800,5000100,5001000 [EPSG:32631]", "SILL": 0.04}
    given["SKIP_CHECKS"] = False
    given |= dict.fromkeys(outputs, "TEMPORARY_OUTPUT")
    results = processing.runAndLoadResults("nestedkriging:grid", given, feedback=Log())
    flags = ["--quantile=0.05", "--quantile=0.95", "--exceed=11", "--sd", "--trend=linear"]
    flags += ["--transform=log", "--error-type=ci95", "--sill=0.04"]
    flags += ["--bounds", 500000, 5000100, 500800, 5001000]
    expected = command_line_map(folder, readings(), *flags)
    files = ("prediction", "variance", "sd", "quantiles", "exceedance")
    for name, file in zip(outputs[:-1], files, strict=True):
        same_raster(results[name], expected / f"{file}.tif")

    project = QgsProject.instance()
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert set(layers) == {
        "soil",
        "zinc prediction",
        "zinc variance",
        "zinc standard deviation",
        "zinc quantile 0.05 (other bands: 0.95)",
        "zinc probability above 11",
    }, set(layers)
    for name, ramp in (("prediction", VIRIDIS), ("variance", MAGMA)):
        layer, values = layers[f"zinc {name}"], cells(results[name.upper()])
        items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
        assert [items[i].color.name()[1:] for i in (0, -1)] == [ramp[:6], ramp[-6:]]
        assert values.min() < items[0].value < np.median(values) < items[-2].value < values.max()
        assert project.layerTreeRoot().findLayer(layer).isVisible() == (name == "prediction")
    with open(results["REPORT"], encoding="utf-8") as page:
        assert "nkrige-" not in page.read()


def check_predictions_join_the_targets_as_they_are(folder):
    rows = [
        ("MULTIPOINT(500100 5000100, 500900 5000300)", "007", 1),
        ("", "nowhere", 2),
        ("MULTIPOINT(500500 5000500)", "=1+1", 3),
    ]
    targets = scratch("holes", {"hole": str, "Prediction": int}, rows, "MultiPoint")
    given = {"INPUT": survey(), "VALUE": "zinc", "ERROR": "sd", "WITH_SD": True, **VARIOGRAM}
    given["COVARIANCE"] = str(folder / "matrix.csv")
    layer = run("predict", TARGETS=targets, OUTPUT="TEMPORARY_OUTPUT", **given)["OUTPUT"]
    places = [(500100, 5000100), (500900, 5000300), (500500, 5000500)]
    at, table = write_csv(folder / "at.csv", places, "x,y"), write_csv(folder / "p.csv", readings())
    nkrige("predict", table, *TABLE_FLAGS, "--sd", "--at", at, "-o", folder / "out.csv")
    with open(folder / "out.csv", encoding="utf-8-sig") as file:
        expected = [[float(row[n]) for n in ("prediction", "sd")] for row in csv.DictReader(file)]

    names = layer.fields().names()
    assert names == ["hole", "Prediction_input", "prediction", "variance", "sd"], names
    features = list(layer.getFeatures())
    assert [each["hole"] for each in features] == ["007", "007", "nowhere", "=1+1"]
    assert not features.pop(2)["prediction"]
    assert [tuple(each.geometry().asPoint()) for each in features] == places
    np.testing.assert_allclose([[f["prediction"], f["sd"]] for f in features], expected, rtol=1e-9)
    variances = np.diag(np.genfromtxt(folder / "matrix.csv", delimiter=","))[[0, 1, 3]]
    np.testing.assert_allclose(variances, [f["variance"] for f in features], rtol=1e-6)


def check_a_polygon_gets_the_mean_of_its_cells(folder):
    square = (
        "POLYGON((500200 5000200, 500600 5000200, 500600 5000600, 500200 5000600, 500200 5000200))"
    )
    blocks = scratch("blocks", {"fid": int}, [(square, 7)], "Polygon")
    given = {"INPUT": survey(), "VALUE": "zinc", "ERROR": "sd", **VARIOGRAM}
    (block,) = run("predict", TARGETS=blocks, OUTPUT="memory:", **given)["OUTPUT"].getFeatures()
    maps = run("grid", EXTENT=blocks, CELL_SIZE=100, SUPPORT=1, **given)
    assert block["fid"] == 7 and block.geometry().area() == 400**2
    np.testing.assert_allclose(block["prediction"], cells(maps["PREDICTION"]).mean(), rtol=2e-3)


def check_cross_validation(folder):
    rows = readings()
    points = survey([[*rows[0][:2], None, 0.2], *rows])
    given = {"INPUT": points, "VALUE": "zinc", "ERROR": "sd", "FOLDS": 4, "SEED": 5, **VARIOGRAM}
    results = run("cv", OUTPUT="memory:", **given)
    table = write_csv(folder / "p.csv", rows)
    expected = json.loads(nkrige("cv", table, *TABLE_FLAGS, "--folds=4", "--seed=5", "--json"))
    for name in ("n", "rmse", "baseline", "mae", "crps", "cover95"):
        np.testing.assert_allclose(results[name.upper()], expected[name], rtol=1e-9)
    scored = [each for each in results["OUTPUT"].getFeatures() if each["observed"]]
    assert [each["observed"] for each in scored] == [each["zinc"] for each in scored]
    assert len(scored) == len(rows)


def check_simulation(folder):
    given = {"INPUT": survey(), "VALUE": "zinc", "ERROR": "sd", **HELD}
    results = run("simulate", REALIZATION_COUNT=3, SEED=4, **given)
    table, flags = write_csv(folder / "p.csv", readings()), ["--realizations=3", "--seed=4"]
    nkrige("simulate", table, *TABLE_FLAGS, *flags, "--cell=50", "-o", folder)
    same_raster(results["REALIZATIONS"], folder / "realizations.tif")


def check_a_model_of_three_steps(folder):
    """As the modeller builds it: extract some points, fit to them, map with the fitted model."""
    source = core.QgsProcessingModelChildParameterSource
    points, model = survey(), core.QgsProcessingModelAlgorithm("three steps")
    readings_ = {"INPUT": source.fromChildOutput("some", "OUTPUT"), "VALUE": "zinc"}
    steps = {
        "some": ("native:extractbyexpression", {"INPUT": points.id(), "EXPRESSION": "$id <= 40"}),
        "fit": ("nestedkriging:fit", {**readings_, "ERROR": "sd", **VARIOGRAM}),
        "map": (
            "nestedkriging:grid",
            {
                **readings_,
                "MODEL": source.fromChildOutput("fit", "OUTPUT_MODEL"),
                "CELL_SIZE": source.fromExpression("2 * 25"),
                "SKIP_CHECKS": True,
            },
        ),
    }
    for name, (algorithm, given) in steps.items():
        child = core.QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        for key, value in given.items():
            value = value if isinstance(value, source) else source.fromStaticValue(value)
            child.addParameterSources(key, [value])
        if name == "map":
            output = core.QgsProcessingModelOutput("result")
            output.setChildId(name)
            output.setChildOutputName("PREDICTION")
            child.setModelOutputs({"result": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    (destination,) = (each.name() for each in model.destinationParameterDefinitions())
    processing.run(model, {destination: str(folder / "map.tif")}, feedback=Log())
    same_raster(folder / "map.tif", command_line_map(folder, readings()[:40]) / "prediction.tif")


def check_only_the_points_and_the_value_need_a_choice(folder):
    provider = QgsApplication.processingRegistry().providerById("nestedkriging")
    needed = {}
    for algorithm in provider.algorithms():
        parameters = algorithm.parameterDefinitions()
        assert all(each.help() for each in parameters)
        has(algorithm.shortHelpString(), algorithm.shortDescription()[:20])
        needed[algorithm.name()] = [
            each.name()
            for each in parameters
            if not each.checkValueIsAcceptable(each.defaultValue())
        ]
    names = ("grid", "fit", "cv", "simulate", "inspect", "suggest")
    usual = {name: ["INPUT", "VALUE"] for name in names}
    usual["grids"] = ["INPUT", "VALUES"]
    assert needed == {**usual, "predict": ["INPUT", "VALUE", "TARGETS"], "setup": []}, needed


def check_each_algorithm_has_the_flags_of_its_own_command(folder):
    not_needed = {"x", "y", "layer", "encoding", "separator", "output", "overwrite", "quiet"}
    not_needed |= {"progress", "json", "help", "no-report"}
    for name in ("grid", "predict", "fit", "cv", "simulate", "suggest", "inspect"):
        algorithm = QgsApplication.processingRegistry().algorithmById(f"nestedkriging:{name}")
        flags = set(re.findall(r"(?m)^  (?:-\w, )?--([a-z-]+)", nkrige(name, "--help")))
        differing = {each.flag for each in algorithm.options if each.flag} ^ flags
        assert len(flags) > 30 and differing <= not_needed, (name, differing - not_needed)
