"""Score default settings on the MODIS split, through the command line.

python benchmarks/accuracy/modis.py DATA_FOLDER
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from contestants import scores


def main(data: Path) -> None:
    test = pd.read_csv(data / "modis_test.csv.xz")
    with tempfile.TemporaryDirectory() as folder:
        targets, result = Path(folder, "targets.csv"), Path(folder, "result.csv")
        test[["x", "y"]].to_csv(targets, index=False)
        command = [sys.executable, "-m", "nk_engine", "predict", str(data / "modis_train.csv.xz")]
        command += ["--value", "value", "--at", str(targets), "-o", str(result)]
        start = time.perf_counter()
        subprocess.run(
            [*command, "--variance-of", "measurement", "--uncertainty", "uniform"], check=True
        )
        seconds = time.perf_counter() - start
        found = pd.read_csv(result).rename(columns={"prediction": "mean"})
    figures = scores(test.value.to_numpy(), found)
    print(*(f"{name} {figure:.3f}" for name, figure in figures.items()), f"in {seconds:.1f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
