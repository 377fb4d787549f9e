"""How the CPU time of a run divides between the client and a Dask cluster.

python -m benchmarks.speed.cluster_shares WORK_FOLDER [--job tenfold] [--isolated]

With --isolated (Linux, as root) each worker has a network namespace of its own and sees the work
folder empty. One is then killed midway through a second map, which must equal that from threads.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rasterio
from distributed import Client

from benchmarks.speed.against_commit import TENFOLD
from benchmarks.speed.jobs import CELL, STANDARD, Job
from nk_engine import NestedKriging

PORT = 18786
DASK = [sys.executable, "-m", "dask"]


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


@contextmanager
def running(command: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def namespace(number: int) -> Iterator[list[str]]:
    """A namespace on this one's bridge, and the words that run a command in it."""
    name = f"nkrige-{os.getpid()}-{number}"
    ip(f"netns add {name}")
    try:
        ip(f"link add link{number} master bridge up type veth peer name wire netns {name}")
        ip(f"-n {name} address add 10.0.0.{number + 2}/24 dev wire")
        ip(f"-n {name} link set wire up")
        ip(f"-n {name} link set lo up")
        yield ["ip", "netns", "exec", name]
    finally:
        ip(f"netns delete {name}")


@contextmanager
def cluster(folder: Path, isolated: bool) -> Iterator[tuple[str, list[Any]]]:
    """A scheduler's address, and the processes: the scheduler, then two workers."""
    host = "10.0.0.1" if isolated else "127.0.0.1"
    address = f"tcp://{host}:{PORT}"
    with ExitStack() as stack:
        if isolated:
            ip("link set lo up")
            ip("link add name bridge up type bridge")
            ip(f"address add {host}/24 dev bridge")
        scheduler = [*DASK, "scheduler", f"--host={host}", f"--port={PORT}", "--no-dashboard"]
        processes = [stack.enter_context(running(scheduler))]
        for number in range(2):
            worker = [*DASK, "worker", address, "--nthreads=1", "--no-nanny", "--no-dashboard"]
            if isolated:
                hide = ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(folder)]
                worker = [*stack.enter_context(namespace(number)), *hide, *worker]
            processes.append(stack.enter_context(running(worker)))
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            if isolated and any(client.run(os.listdir, folder).values()):
                raise SystemExit("The workers can see the client's files.")
        yield address, processes


def cpu_seconds(action: Callable[[], Any], processes: list[Any]) -> np.ndarray:
    """Those of this process, the scheduler and the workers."""

    def so_far() -> np.ndarray:
        scheduler, *workers = (sum(psutil.Process(each.pid).cpu_times()[:2]) for each in processes)
        return np.array([time.process_time(), scheduler, sum(workers)])

    before = so_far()
    action()
    return so_far() - before


def show_shares(job: Job, folder: Path, address: str, processes: list[Any]) -> None:
    path, side = job.write(folder), job.cells * CELL
    with Client(address, set_as_default=False) as client:
        model = NestedKriging(scheduler=client, progress=False)

        def prepare() -> None:
            model.fit(path, "value", error="sd", crs="EPSG:32631").predict([[5e3, 5e3]] * 300)

        def grid(cell: float) -> Any:
            return model.grid(cell, bounds=(0, 0, side, side))

        prepare()  # Imports, and the compiled code, in every process.
        _ = grid(side / 64).prediction
        stages = {
            "Read, fit and lay out the tiles": prepare,
            "Grid": lambda: grid(CELL).prediction,
            "Grid, with nine times the cells": lambda: grid(CELL / 3).prediction,
            "Grid and write": lambda: grid(CELL).save(
                folder / "cluster", overwrite=True, report=False
            ),
        }
        print("| stage | client | scheduler | workers | client's share |")
        for name, action in stages.items():
            spent = cpu_seconds(action, processes)
            seconds = " | ".join(f"{each:.2f} s" for each in spent)
            print(f"| {name} | {seconds} | {spent[0] / spent.sum():.1%} |", flush=True)


def survive_a_kill(job: Job, folder: Path, address: str, worker: Any) -> None:
    """With a raster covariate, which only the client can read."""
    side, wave = job.cells * CELL, np.sin(np.arange(200) / 9.0)
    place = rasterio.transform.from_bounds(-CELL, -CELL, side + CELL, side + CELL, 200, 200)
    path = folder / "height.tif"
    with rasterio.open(path, "w", "GTiff", 200, 200, 1, "EPSG:32631", place, "float64") as raster:
        raster.write(np.outer(wave, wave), 1)
    maps = []
    for flags in ([f"--scheduler={address}"], []):
        command = job.command(folder, f"--covariate=height={path}", "--progress=json", *flags)
        words = [str(word) for word in command if word != "--quiet"]
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as run:
            for line in run.stdout or ():
                event = json.loads(line) if line.startswith(b"{") else {}
                midway = event.get("stage") == "Kriging" and event["fraction"] > 0.1
                if midway and worker.poll() is None:
                    worker.kill()
                    print(f"Killed a worker at {event['fraction']:.0%}: status {worker.wait()}.")
        if run.returncode:
            raise SystemExit(f"The run failed: {line!r}")
        with rasterio.open(folder / job.name / "prediction.tif") as raster:
            maps.append(raster.read())
    print("The map is the same as from threads:", np.array_equal(maps[0], maps[1], equal_nan=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--job", choices=["standard", "tenfold"], default="standard")
    parser.add_argument("--isolated", action="store_true")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.isolated and not arguments.inside:
        # A private network and mounts, so that the machine's own are never touched.
        again = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--inside"]
        raise SystemExit(subprocess.call(["unshare", "--net", "--mount", *again]))
    folder, job = arguments.folder.resolve(), TENFOLD if arguments.job == "tenfold" else STANDARD
    folder.mkdir(parents=True, exist_ok=True)
    job.write(folder)
    with cluster(folder, arguments.isolated) as (address, processes):
        show_shares(job, folder, address, processes)
        if arguments.isolated:
            survive_a_kill(job, folder, address, processes[-1])


if __name__ == "__main__":
    main()
