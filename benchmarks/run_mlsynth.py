"""Time mlsynth on Proposition 99, through its public class. It runs in that package's environment.

Argument: the data file. Prints the best of three times for each task, as JSON.
"""

import json
import sys
import timeit
from typing import Any

import pandas as pd

WINDOWS = dict.fromkeys(("lnincome", "age15to24", "retprice"), (1980, 1988)) | {
    "beer": (1984, 1988)
}
LAGS = (1975, 1980, 1988)


def main(path: str) -> None:
    """Run the tasks of benchmarks/classical.py."""
    from mlsynth import VanillaSC

    frame = pd.read_csv(path)
    frame["treated"] = ((frame.state == "California") & (frame.year >= 1989)).astype(int)
    for year in LAGS:
        frame[f"lag{year}"] = frame.state.map(frame[frame.year == year].set_index("state").cigsale)
    base = {
        "df": frame,
        "outcome": "cigsale",
        "treat": "treated",
        "unitid": "state",
        "time": "year",
    }
    covariates = [*WINDOWS, *(f"lag{year}" for year in LAGS)]
    tasks: dict[str, dict[str, Any]] = {
        "placebo": {"inference": "placebo"},
        "lto": {"inference": "lto"},
        "mscmt": {
            "backend": "mscmt",
            "covariates": covariates,
            "covariate_windows": WINDOWS,
            "inference": False,
        },
    }
    times = {}
    for name, options in tasks.items():
        config = base | options | {"display_graphs": False}
        times[name] = min(
            timeit.repeat(
                "VanillaSC(config).fit()",
                number=1,
                repeat=3,
                globals={"VanillaSC": VanillaSC, "config": config},
            )
        )
    print(json.dumps(times))


if __name__ == "__main__":
    main(sys.argv[1])
