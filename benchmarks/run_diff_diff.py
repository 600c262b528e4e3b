"""Callaway and Sant'Anna from diff-diff, through its public class, in that package's environment.

Reads one law a line as JSON, and answers each with the average effect over its horizon and the
90% interval.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd


def main() -> None:
    """Serve benchmarks/real_panels.py until its input ends."""
    from diff_diff import CallawaySantAnna

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        law = json.loads(line)
        values, adoption = np.array(law["values"]), np.array(law["adoption"])
        units, periods = values.shape
        first = np.append(adoption + 1, np.zeros(units - len(adoption), dtype=int))
        frame = pd.DataFrame(
            {
                "unit": np.repeat(np.arange(units), periods),
                "time": np.tile(np.arange(1, periods + 1), units),
                "y": values.ravel(),
                "first": np.repeat(first, periods),
            }
        )
        # Only the period before adoption and the horizon enter the estimate.
        frame = frame[frame["time"].between(adoption.min(), adoption.max() + law["horizon"])]
        frame = frame[(frame["first"] == 0) | (frame["time"] < frame["first"] + law["horizon"])]
        result = CallawaySantAnna(alpha=0.1).fit(frame, "y", "unit", "time", "first")
        print(json.dumps([result.overall_att, *result.overall_conf_int]), flush=True)


if __name__ == "__main__":
    main()
