"""CPU time of the fit without faults and with them: python -m benchmarks.depth.fit_cost"""

from __future__ import annotations

import time
import warnings
from typing import Any

from benchmarks.geology.horizons import Horizon
from nk_engine import KrigingWarning, NestedKriging

# Wells, faults, their throw and their length.
CASES = [(400, 3, 60, 6000), (400, 3, 0, 6000), (5000, 10, 30, 3000), (100_000, 200, 10, 700)]


def seconds_to_fit(wells: Any, **options: Any) -> float:
    start = time.process_time()
    NestedKriging(progress=False, threads=1).fit(wells, "top", **options)
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", KrigingWarning)
    for traces in (None, Horizon(0).traces):  # Loads the compiled code.
        seconds_to_fit(Horizon(0).wells(300), faults=traces)
    for count, faults, throw, length in CASES:
        horizon = Horizon(1, faults, throw, length)
        wells = horizon.wells(count)
        plain, faulted = seconds_to_fit(wells), seconds_to_fit(wells, faults=horizon.traces)
        print(f"{count:,} wells, {faults} faults, throw {throw}: {plain:.2f} s, {faulted:.2f} s")
