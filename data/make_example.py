"""Write example_trial.csv: a trial simulated at the paper's posterior means for Concorde."""

from pathlib import Path

import switching_pymc as sp

if __name__ == "__main__":
    trial = sp.simulate(kappa=0.0, n=1000, seed=1).round(6)
    trial.to_csv(Path(__file__).with_name("example_trial.csv"), index=False, lineterminator="\n")
