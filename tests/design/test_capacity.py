"""Just past each real limit, a study is refused before its memory is allocated."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, Project, config, study

from scpi_lib import ScpiError
from scpi_lib.cli.check import check
from scpi_lib.core import limits
from scpi_lib.planning.resources import reading_cost
from scpi_lib.study.overrides import resolve_config


def panel(treated, donors, periods):
    unit, year = np.divmod(np.arange((treated + donors) * periods), periods)
    on = (unit < treated) & (year == periods - 1)
    y = np.random.default_rng(0).normal(size=len(unit))
    return pd.DataFrame({"unit": unit, "year": year, "y": y, "on": on.astype(int)})


def diagonal(size):
    return pd.DataFrame({"unit": range(size), "year": range(size), "y": 1.0, "on": 1})


JOINT = {"inference": {"unit_average_bound": "joint"}}
CASES = {
    "GRID_CELLS": (lambda: diagonal(7_072), {}),
    "DONORS": (lambda: panel(1, 200_001, 5), {"weights": {"backend": "sdid"}}),
    "DENSE_DONORS": (lambda: panel(1, 5_001, 5), {}),
    "DESIGN_CELLS": (lambda: panel(625, 2_000, 200), {"inference": {"conventions": "scpi_pkg"}}),
    "COUPLED_WEIGHTS": (lambda: panel(100, 31, 5), JOINT),
}


@pytest.mark.parametrize("limit", CASES)
def test_a_refusal_takes_little_memory(limit):
    frame, sections = CASES[limit][0](), CASES[limit][1]
    tracemalloc.start()
    try:
        with pytest.raises(ScpiError, match=f"over the limit of {getattr(limits, limit):,}"):
            study(frame, **sections)
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()


def sparse(size):
    """Eight units with every period, and others with one each."""
    few = panel(2, 6, size)
    return pd.concat([few, diagonal(size).assign(on=0)[8:]])


def test_the_request_for_preparing_covers_a_sparse_file_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "GRID_CELLS", 1_500**2)
    sparse(1_500).to_csv(path := tmp_path / "panel.csv.gz", index=False)
    asked = resolve_config(config(data={"path": str(path)}, design={"missing": "drop_donors"}))
    tracemalloc.start()
    try:
        assert "Treated (2)" in "\n".join(check(asked))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * reading_cost(path.stat().st_size, asked).most_numbers < 3 * peak


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_running_out_of_memory_gets_a_message(tmp_path):
    project = Project(tmp_path, sparse(7_010))
    project.configure()
    command = 'ulimit -v 900000; exec "$0" -m scpi_lib check study.yaml'
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        ["sh", "-c", command, sys.executable], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr[:29]) == (1, b"Error: The memory has run out")
