"""Rerun only the robust model's rows, which change with that model while the others stand."""

import pandas as pd

from benchmarks._common import RESULTS, resumable
from benchmarks.paper import _design as design
from benchmarks.paper import mob, report, simulation


def _replace(name: str, rows: pd.DataFrame) -> None:
    saved = pd.read_csv(RESULTS / f"paper_{name}.csv")
    design.save(pd.concat([saved[saved["method"] != "robust"], rows]), name)


if __name__ == "__main__":
    runs = resumable("paper_robust", simulation.robust, design.cases(simulation.ROBUST_REPLICATES))
    _replace("simulation", simulation.summary([runs]))
    cases = [{"method": "robust", "factors": "plug-in", "seed": seed} for seed in range(mob.SEEDS)]
    _replace("mob", resumable("paper_mob", mob.run, cases))
    report.main()
