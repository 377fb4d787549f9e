"""Real work proves an engine's compiled libraries, and fills the compiler's cache."""

from __future__ import annotations

from . import client, location
from .steps import Steps

# Those that a map of a CSV file does not load.
OTHER_LIBRARIES = "import geopandas, matplotlib.figure, openpyxl, pyogrio"


def make_a_map(steps: Steps, engine: location.Engine) -> None:
    rows = ["x,y,value,error"]
    for i in range(400):
        x, y = i * 618.034 % 1000, i * 2.5
        value = ((x - 400) / 300) ** 2 + abs(y - 500) / 200 + i * 7 % 11 / 30
        rows.append(f"{500000 + x:.1f},{5000000 + y:.1f},{value:.3f},0.1")
    (steps.folder / "trial.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    words = ["grid", "trial.csv", "--value=value", "--error=error", "--crs=EPSG:32631"]
    words += ["--cell=20", "--method=tiled", "--output=trial", "--overwrite"]
    client.shut_down()  # One that is running already would not show damage to its files.
    try:
        client.run_engine(engine, words, steps.folder, steps.feedback.isCanceled)
    finally:
        client.shut_down()
