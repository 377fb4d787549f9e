"""Real Dask worker processes on loopback."""

import time

import numpy as np
import psutil
import pytest

from nk_engine.cli.program import run
from tests.refusals import refused
from tests.scenes import HELD_FLAGS, held, read_raster, survey

distributed = pytest.importorskip("distributed")
POINTS = survey(1500)


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(("method", "count"), [("tiled", 1500), ("full", 100), ("pointwise", 100)])
def test_a_client_gives_what_threads_give(client, method, count):
    remote, local = (
        held(method=method, scheduler=each).fit(POINTS[:count], "z", error="sd").grid(20)
        for each in (client, None)
    )
    with distributed.get_task_stream(client) as stream:
        np.testing.assert_allclose(remote.prediction, local.prediction, rtol=1e-12)
    assert len(stream.data) > 1
    np.testing.assert_allclose(remote.variance, local.variance, rtol=1e-11)


def test_the_same_raster_when_a_worker_is_killed_midway(client, tmp_path, monkeypatch):
    POINTS.to_file(tmp_path / "points.gpkg")
    command = [
        "grid",
        str(tmp_path / "points.gpkg"),
        "--value=z",
        "--cell=1",
        "--no-report",
        *HELD_FLAGS,
    ]
    assert run([*command, "-o", str(tmp_path / "threads")]) == 0
    address, worker = next(iter(client.run(lambda: psutil.Process().pid).items()))
    killed = []

    def kill_when_busy(console, stage, fraction):
        if stage == "Kriging" and fraction > 0 and not killed:
            deadline = time.monotonic() + 2
            while not client.processing()[address] and time.monotonic() < deadline:
                time.sleep(0.001)
            psutil.Process(worker).kill()
            killed.append(fraction)

    monkeypatch.setattr("nk_engine.cli.console.Console.progress", kill_when_busy)
    assert (
        run([*command, "-o", str(tmp_path / "dask"), "--scheduler", client.scheduler.address]) == 0
    )
    assert 0 < killed[0] < 0.5
    for name in ("prediction.tif", "variance.tif"):
        assert np.array_equal(
            *(read_raster(tmp_path / each / name) for each in ("dask", "threads"))
        )


def test_a_malformed_address_is_refused():
    with refused("No Dask scheduler"):
        _ = held(scheduler="nonsense://127.0.0.1").fit(POINTS, "z").grid(100).prediction
