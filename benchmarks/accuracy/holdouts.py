"""Hold-out scores on public surveys, beside gstat and GPBoost, all with automatic fits.

    python benchmarks/accuracy/holdouts.py DATA_FOLDER WORK_FOLDER [PART_OF_A_NAME]

The peers' predictions are kept in WORK_FOLDER and reused.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from contestants import gpboost_holdout, gstat, nested_kriging, scores
from surveys import Case, cases

PEERS = {
    "gstat": gstat,
    "GPBoost exponential": lambda case, _: gpboost_holdout(case, 0.5),
    "GPBoost Matern": lambda case, _: gpboost_holdout(case, 1.5),
}


def peer_scores(case: Case, peer: str, work: Path) -> dict[str, float]:
    kept = work / f"{case.name} by {peer}.csv"
    if not kept.exists():
        PEERS[peer](case, work).to_csv(kept, index=False)
    return scores(case.truth(), pd.read_csv(kept))


def main(data: Path, work: Path, wanted: str) -> None:
    work.mkdir(parents=True, exist_ok=True)
    print(f"| survey | points | RMSE | CRPS | 95 % coverage | {' | '.join(PEERS)} |")
    print("| --- " * (5 + len(PEERS)) + "|")
    ratios = []
    for case in cases(data, work):
        if wanted not in case.name:
            continue
        ours = scores(case.truth(), nested_kriging(case))
        peers = [peer_scores(case, peer, work) for peer in PEERS]
        ratios.append([[peer[key] / ours[key] for key in ("rmse", "crps")] for peer in peers])
        own = f"{ours['rmse']:.4g} | {ours['crps']:.4g} | {ours['cover95']:.2f}"
        print(f"| {case.name} | {len(case.table):,} | {own} | {cells(ratios[-1])} |", flush=True)
    print(f"| median | | | | | {cells(np.nanmedian(ratios, axis=0))} |")


def cells(ratios: np.ndarray | list[list[float]]) -> str:
    """Each peer's RMSE and CRPS over ours."""
    return " | ".join(
        f"{rmse:.3f}, {crps:.3f}" if np.isfinite(rmse) else "failed" for rmse, crps in ratios
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), "".join(sys.argv[3:4]))
