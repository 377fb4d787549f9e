import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from nk_engine import NestedKriging, Variogram
from nk_engine.cli.program import run
from nk_engine.options.hiding import ValidationRequest
from nk_engine.validation.holdout import Holdout
from tests.refusals import refused
from tests.scenes import write_raster

pytestmark = pytest.mark.filterwarnings("ignore::nk_engine.KrigingWarning")
SILL, LENGTH, NUGGET = 4.0, 200.0, 0.1


def covariance(a, b):
    r = np.sqrt(3) * cdist(a, b) / LENGTH
    return SILL * (1 + r) * np.exp(-r)


def survey(count, seed=0, repeats=0, noisy=True):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (count, 2))
    xy[count - repeats :] = xy[:repeats]
    sd = rng.uniform(0.1, 0.5, count) * noisy
    field = np.linalg.cholesky(covariance(xy, xy) + 1e-9 * np.eye(count)) @ rng.normal(size=count)
    height = rng.normal(size=count)
    z = 50 + field + noisy * (height + rng.normal(size=count) * np.sqrt(sd**2 + NUGGET))
    line = (xy[:, 1] // 125).astype(int)
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z, "sd": sd, "h": height, "line": line})


def fitted(frame, method="full", nugget=NUGGET, covariates=None, **settings):
    variogram = Variogram(kernel="matern32", sill=SILL, lengthscale=LENGTH, nugget=nugget)
    model = NestedKriging(variogram, method=method, threads=2, progress=False, **settings)
    return model.fit(frame, "z", error="sd", crs="none", covariates=covariates)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """`h` with a source, so that a map would not have to krige it. Points keep their own."""
    path = tmp_path_factory.mktemp("covariate") / "h.tif"
    return {"h": write_raster(path, np.zeros((2, 2)), 0, 1000, 500, crs=None)}


def dense(frame, hidden, design, nugget=NUGGET):
    """Universal Kriging of the readings `hidden` from the others, by the bordered system."""
    xy, rest = frame[["x", "y"]].to_numpy(), ~hidden
    noise, terms = frame.sd.to_numpy() ** 2 + nugget, design.shape[1]
    among = covariance(xy[rest], xy[rest]) + np.diag(noise[rest])
    system = np.block([[among, design[rest]], [design[rest].T, np.zeros((terms, terms))]])
    wanted = np.vstack([covariance(xy[rest], xy[hidden]), design[hidden].T])
    weights = np.linalg.solve(system, wanted)
    mean = frame.z.to_numpy()[rest] @ weights[: rest.sum()]
    return mean, SILL + noise[hidden] - (weights * wanted).sum(axis=0)


def dense_by_fold(frame, folds, design):
    out = np.empty((2, len(frame)))
    for fold in np.unique(folds):
        out[:, folds == fold] = dense(frame, folds == fold, design)
    return out


SCHEMES = [{}, {"folds": 5}, {"block_size": 300}, {"group": "line"}, {"group": "line", "folds": 3}]


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
@pytest.mark.parametrize(("method", "tolerance"), [("full", 1e-7), ("tiled", 0.06)])
def test_every_scheme_matches_refitting_by_brute_force(scheme, method, tolerance, mapped):
    frame = survey(150, repeats=10)
    result = fitted(frame, method, covariates=mapped).cross_validate(**scheme)
    found = result.residuals
    design = np.column_stack([np.ones(150), frame.h])
    mean, variance = dense_by_fold(frame, found.fold.to_numpy(), design)
    # Tiles approximate exact Kriging, least well at their edges.
    off = (found.prediction - mean) / np.sqrt(variance)
    assert np.sqrt(np.mean(off**2)) < tolerance and off.abs().max() < 8 * tolerance
    assert found.variance.to_numpy() == pytest.approx(variance, rel=tolerance)
    miss = found.prediction - frame.z
    assert result.n == 150
    assert result.rmse == pytest.approx(np.sqrt(np.mean(miss**2)))
    assert (result.mae, result.bias) == pytest.approx((miss.abs().mean(), miss.mean()))
    assert result.cover95 == np.mean(miss.abs() <= 1.959964 * np.sqrt(found.variance))
    assert found.zscore.to_numpy() == pytest.approx((-miss / np.sqrt(found.variance)).to_numpy())


def test_folds_are_what_their_scheme_says():
    frame = survey(100)
    model = fitted(frame)

    def folds(**scheme):
        return model.cross_validate(**scheme).residuals.fold

    assert folds().nunique() == 100
    assert (folds(scheme="kfold").value_counts() == 10).all()
    assert (folds(folds=5) != folds(folds=5, seed=1)).mean() > 0.5
    assert (folds(group="line") == frame.line + 1).all()
    assert (folds(group="line", folds=3).groupby(frame.line).nunique() == 1).all()
    blocks = frame[["x", "y"]].groupby(folds(block_size=250))
    assert len(blocks) == 16 and (blocks.max() - blocks.min()).to_numpy().max() < 250


@pytest.mark.parametrize("method", ["full", "tiled"])
def test_a_known_mean_gives_simple_kriging(method):
    frame = survey(40)
    found = fitted(frame, method, mean=49.0).cross_validate(folds=4).residuals
    mean, _ = dense_by_fold(frame.assign(z=frame.z - 49), found.fold.to_numpy(), np.ones((40, 0)))
    assert found.prediction.to_numpy() == pytest.approx(mean + 49, abs=1e-5)


def test_a_transform_is_scored_in_the_unit_of_the_data():
    logs = survey(60).assign(sd=0.0, z=lambda frame: frame.z - 50)
    found = fitted(logs.assign(z=np.exp(logs.z)), transform="log").cross_validate().residuals
    mean, variance = dense_by_fold(logs, np.arange(60), np.ones((60, 1)))
    assert found.prediction.to_numpy() == pytest.approx(np.exp(mean + variance / 2))
    assert found.zscore.to_numpy() == pytest.approx((logs.z.to_numpy() - mean) / np.sqrt(variance))


@pytest.mark.parametrize("scheme", SCHEMES[1:], ids=str)
def test_row_order_changes_nothing(scheme):
    frame = survey(90, repeats=10)
    shuffled = frame.sample(frac=1, random_state=1)
    first, second = (fitted(each).cross_validate(**scheme).residuals for each in (frame, shuffled))
    first, second = first.sort_values("z"), second.sort_values("z")
    assert first.fold.tolist() == second.fold.tolist()
    assert first.prediction.to_numpy() == pytest.approx(second.prediction.to_numpy())


@pytest.mark.parametrize("method", ["full", "tiled"])
def test_a_class_that_is_hidden_whole_is_not_scored(method):
    frame = survey(80)
    frame["rock"] = np.where((frame.line == 2) & (frame.x < 600), "dyke", "host")
    model = fitted(frame, method, covariates="rock")
    result = model.cross_validate(group="line")
    dyke, hidden = (frame.rock == "dyke").to_numpy(), (frame.line == 2).to_numpy()
    assert (result.residuals.prediction.isna() == dyke).all()
    assert result.n == 80 - dyke.sum() and "not scored" in model.notes_[-1]
    mean, _ = dense(frame, hidden, np.ones((80, 1)))
    hosts = result.residuals.prediction[hidden & ~dyke].to_numpy()
    assert hosts == pytest.approx(mean[~dyke[hidden]], abs=0.05)


@pytest.mark.parametrize("method", ["full", "tiled"])
def test_leave_one_out_does_not_flatter_rare_classes(method):
    frame = survey(60).assign(rock=["lone", "pair", "pair"] + ["host"] * 57)
    frame.loc[1, "z"] += 5
    found = fitted(frame, method, covariates="rock").cross_validate().residuals
    rest = frame[1:]
    design = np.column_stack([np.ones(59), rest.rock == "pair"])
    assert np.isnan(found.prediction[0])
    assert found.prediction[1] == pytest.approx(dense(rest, np.arange(59) == 0, design)[0][0], 1e-3)


@pytest.mark.parametrize("method", ["full", "tiled"])
@pytest.mark.parametrize("scheme", [{}, {"folds": 40}], ids=str)
def test_exact_repeats_cannot_predict_each_other(method, scheme):
    frame = survey(40, repeats=1, noisy=False)
    frame.loc[39, "z"] += 0.4
    found = fitted(frame, method, nugget=0).cross_validate(**scheme).residuals.iloc[[0, 39]]
    mean, variance = dense(frame, np.isin(np.arange(40), [0, 39]), np.ones((40, 1)), nugget=0)
    assert found.residual.to_numpy() == pytest.approx(frame.z[[0, 39]].to_numpy() - mean, abs=1e-4)
    assert found.variance.to_numpy() == pytest.approx(variance, rel=1e-3)


def test_groups_that_share_rounds_score_as_if_hidden_alone(monkeypatch):
    monkeypatch.setattr("nk_engine.validation.schemes._MOST_ROUNDS", 20)
    frame = survey(600)
    frame["site"] = frame.x // 60 * 100 + frame.y // 60
    model = fitted(frame, "tiled")
    shared, exact = (each.cross_validate(group="site") for each in (model, fitted(frame)))
    assert "20 rounds" in model.notes_[-1]
    assert shared.rmse == pytest.approx(exact.rmse, rel=0.01)
    assert shared.crps == pytest.approx(exact.crps, rel=0.01)


@pytest.mark.parametrize("method", ["pointwise", "rbcm"])
def test_other_methods_are_scored_by_their_own_predictions(method):
    frame = survey(80)
    found = fitted(frame, method).cross_validate(folds=3).residuals
    hidden = (found.fold == 1).to_numpy()
    own = fitted(frame[~hidden], method).predict(frame[hidden], variance_of="measurement")
    assert found.prediction[hidden].to_numpy() == pytest.approx(own.prediction.to_numpy())
    assert found.variance[hidden].to_numpy() == pytest.approx(own.variance.to_numpy())


@pytest.mark.parametrize("scheme", [{}, {"folds": 3}], ids=str)
def test_a_covariate_known_only_at_the_points_is_hidden_with_its_reading(scheme):
    frame = survey(150)
    frame["z"] += 9 * frame.h
    found = fitted(frame, covariates="h").cross_validate(**scheme)
    # The map cannot know a covariate that is pure noise, so it misses by all of its effect.
    assert found.rmse == pytest.approx(10 * frame.h.std(), rel=0.1)
    assert 0.9 < found.cover95 < 0.99


@pytest.mark.parametrize("method", ["full", "tiled"])
@pytest.mark.parametrize("scheme", [{}, {"block_size": 300}], ids=str)
def test_copies_of_a_row_are_hidden_with_it(method, scheme):
    frame = survey(80)
    once, twice = (
        fitted(each, method).cross_validate(**scheme)
        for each in (frame, pd.concat([frame, frame[::-1]], ignore_index=True))
    )
    assert (twice.rmse, twice.crps) == pytest.approx((once.rmse, once.crps))


@pytest.mark.parametrize(("count", "tolerance"), [(120, 1e-6), (700, 0.1)])
def test_holes_match_brute_force(count, tolerance):
    frame, rows, radii = survey(count), np.arange(8), np.linspace(0, 150, 8)
    frame["z"] -= frame.h  # The bound is in standard deviations, so the model must be the true one.
    field = fitted(frame, "auto")._field
    mean, variance = Holdout(field).in_holes(rows, radii)[:2]
    distances = cdist(frame[["x", "y"]][:8], frame[["x", "y"]])
    for row in rows:
        exact = dense(frame, distances[row] <= radii[row], np.ones((count, 1)))
        place = np.count_nonzero(distances[row, :row] <= radii[row])
        total = variance[row] + frame.sd[row] ** 2 + NUGGET
        assert abs(mean[row] + field.offset - exact[0][place]) < 3 * tolerance * np.sqrt(total)
        assert total == pytest.approx(exact[1][place], rel=tolerance)


@pytest.mark.parametrize("method", ["full", "tiled"])
@pytest.mark.parametrize("scheme", [{}, {"block_size": 500}], ids=str)
def test_spikes_are_flagged_and_their_neighbours_are_not(method, scheme):
    frame = survey(300, noisy=False).assign(sd=0.02)
    beside = np.argsort(np.hypot(frame.x - frame.x[5], frame.y - frame.y[5]))[2]
    frame.loc[[5, beside, 17], "z"] += [60, -25, 8]
    found = fitted(frame, method, nugget=0).cross_validate(**scheme).residuals
    assert set(np.flatnonzero(found.suspect)) == {5, beside, 17}
    assert scheme or (found.zscore.abs() > 4).sum() > 10


def test_only_the_wrong_one_of_two_exact_repeats_is_flagged():
    frame = survey(100, repeats=1, noisy=False)
    frame.loc[99, "z"] += 40
    assert np.flatnonzero(fitted(frame, nugget=0).cross_validate().residuals.suspect) == [99]


def test_sound_readings_are_seldom_flagged(mapped):
    models = (fitted(survey(100, seed), covariates=mapped) for seed in range(20))
    assert sum(each.cross_validate().residuals.suspect.sum() for each in models) <= 3


def test_a_variance_that_is_too_small_everywhere_blames_few_readings(mapped):
    frame = survey(300)
    found = fitted(frame.assign(z=frame.z * 5), covariates=mapped).cross_validate().residuals
    assert (found.zscore.abs() > 4).sum() > 100 and found.suspect.sum() <= 3


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"scheme": "loo", "folds": 5}, "--folds does not go with --scheme loo"),
        ({"scheme": "kfold", "block_size": 5}, "--block-size does not go"),
        ({"group": "a", "block_size": 5}, "--block-size does not go with --group"),
        ({"scheme": "group"}, "needs --group"),
        ({"scheme": "bootstrap"}, "--scheme is one of"),
        ({"folds": 1}, "--folds"),
        ({"folds": 2.5}, "--folds"),
        ({"block_size": float("nan")}, "--block-size"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_contradictions_are_refused(given, named):
    with refused(named):
        ValidationRequest(**given)


@pytest.mark.parametrize(
    ("count", "given", "named"),
    [
        (1, {}, "at least 2"),
        (9, {"folds": 10}, "exceeds the 9 readings"),
        (9, {"block_size": 5000}, "smaller --block-size"),
        (9, {"group": "crew"}, "same 'crew'"),
        (9, {"group": "lime"}, "line"),
        (9, {"block_size": 1e-320}, "larger --block-size"),
    ],
)
def test_folds_that_the_survey_cannot_give_are_refused(count, given, named):
    with refused(named):
        fitted(survey(count).assign(crew="A")).cross_validate(**given)


def test_the_command_prints_scores_and_writes_residuals(tmp_path, capsys):
    frame, points, out = survey(50), tmp_path / "points.csv", tmp_path / "residuals.csv"
    frame.loc[3, "z"] = np.nan
    frame.to_csv(points, index=False)
    command = ["cv", str(points), "--value", "z", "--error", "sd", "--crs", "none"]
    command += f"--kernel matern32 --sill {SILL} --lengthscale {LENGTH} --nugget {NUGGET}".split()
    expected = fitted(frame).cross_validate(folds=4, seed=3)

    assert run([*command, "--folds", "4", "--seed", "3", "--json", "-o", str(out)]) == 0
    facts = json.loads(capsys.readouterr().out)
    for name in ("n", "rmse", "mae", "bias", "crps", "cover95"):
        assert facts[name] == pytest.approx(getattr(expected, name))
    assert (facts["n"], facts["scheme"], facts["folds"]) == (49, "kfold", 4)
    assert pd.read_csv(out).residual.to_numpy() == pytest.approx(expected.residuals.residual.values)

    assert run([*command, "--folds", "4", "--seed", "3"]) == 0
    assert repr(expected) in capsys.readouterr().out
    assert run([*command, "-o", str(out)]) == 2
    assert run([*command, "-o", str(points), "--overwrite"]) == 2
    assert capsys.readouterr().out == ""


def test_a_whole_cluster_of_the_users_can_be_hidden():
    frame = survey(60)
    variogram = Variogram(kernel="matern32", sill=SILL, lengthscale=LENGTH, nugget=NUGGET)
    model = NestedKriging(variogram, method="pointwise", progress=False)
    model.fit(frame, "z", error="sd", crs="none", cluster_column="line")
    exact = fitted(frame).cross_validate(group="line")
    assert model.cross_validate(group="line").rmse == pytest.approx(exact.rmse, rel=0.1)
