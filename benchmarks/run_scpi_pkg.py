"""Time `scpi_pkg` on Africa, through its public functions. It runs in that package's environment.

Arguments: the data file, the number of draws and the number of cores.
"""

import sys
import warnings

import numpy as np
import pandas as pd


def main(path: str, draws: int, cores: int) -> None:
    """Compute TSUS, TAUS and TSUA as config/replication/africa.yaml does."""
    from scpi_pkg.scdataMulti import scdataMulti
    from scpi_pkg.scpi import scpi

    warnings.simplefilter("ignore")
    frame = pd.read_csv(path).query("continent == 'Africa'")
    frame = frame[~frame.countryname.isin(["Algeria", "Egypt", "Mauritania", "Tunisia"])]
    frame = frame.assign(y=np.log(frame.rgdppp))[["countryname", "year", "y", "liberalization"]]
    adoption = frame[frame.liberalization == 1].groupby("countryname").year.min()
    for effect in ("unit-time", "unit", "time"):
        data = scdataMulti(
            frame.copy(),
            id_var="countryname",
            time_var="year",
            outcome_var="y",
            treatment_var="liberalization",
            constant=True,
            cointegrated_data=True,
            post_est=5,
            units_est=list(adoption.index[adoption <= 1994]),
            effect=effect,
            verbose=False,
        )
        options = {"u_lags": 1, "e_method": "gaussian", "verbose": False}
        result = scpi(data, w_constr={"name": "L1-L2"}, sims=draws, cores=cores, **options)
        print(effect, len(result.CI_all_gaussian), "intervals")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
