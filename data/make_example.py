"""Write the simulated trials that `load_example` reads."""

from pathlib import Path

import switching_pymc as sp
from switching_pymc.studies.oncology import simulate_oncology

if __name__ == "__main__":
    trial, visits = simulate_oncology(seed=1)
    tables = {
        "example_trial.csv": sp.simulate(kappa=0.0, n=1000, seed=1).round(6),
        "oncology_trial.csv": trial,
        "oncology_visits.csv": visits,
    }
    for name, table in tables.items():
        table.to_csv(Path(__file__).with_name(name), index=False, lineterminator="\n")
