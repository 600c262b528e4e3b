"""Made-up panels, and ways to run studies on them."""

import hashlib
import http.server
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scpi_lib.api import analyze
from scpi_lib.data.build import build_panel
from scpi_lib.data.files import read_table
from scpi_lib.data.frames import frame_table
from scpi_lib.design.build import build_design
from scpi_lib.design.columns import scenario_columns
from scpi_lib.design.scope import in_scope
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.reading import read_config

ROOT = Path(__file__).parents[1]
DATA = {"unit": "unit", "time": "year", "outcome": "y", "treatment": "on"}
KEYS = ["scenario", "predictand", "unit", "group", "event_time"]
BOUNDS = ["effect", "lower", "upper", "lower_simultaneous", "upper_simultaneous"]


def make_panel(seed=0, donors=6, adoption=(20, 22), periods=25, noise=0.3, effect=0.0):
    """Random-walk donors d0, d1, ... and treated units t0, t1, ... that mix three of them."""
    rng = np.random.default_rng(seed)
    walks = 20 + rng.normal(size=(donors, periods)).cumsum(axis=1)
    other = 5 + rng.normal(size=(donors, periods)).cumsum(axis=1)
    rows = [(f"d{j}", walks[j], other[j], periods) for j in range(donors)]
    for i, start in enumerate(adoption):
        mix = np.zeros(donors)
        picked = rng.choice(donors, min(3, donors), replace=False)
        mix[picked] = rng.dirichlet(np.ones(len(picked)))
        y = mix @ walks + noise * rng.normal(size=periods) + effect * (np.arange(periods) >= start)
        rows.append((f"t{i}", y, mix @ other + noise * rng.normal(size=periods), start))
    return pd.DataFrame(
        {"unit": name, "year": 1990 + t, "y": y[t], "x": x[t], "on": int(t >= start)}
        for name, y, x, start in rows
        for t in range(periods)
    )


def exchangeable(seed, units, periods):
    """Units by periods, from two factors and noise."""
    rng = np.random.default_rng(seed)
    return (
        10
        + rng.normal(size=(units, 2)) @ rng.normal(size=(2, periods))
        + rng.normal(size=(units, periods))
    )


def as_frame(y, adoption, **columns):
    """The first rows are t0, t1, ..., which adopt at these positions; the rest are donors."""
    never, times = len(y) - len(adoption), np.arange(y.shape[1])
    names = [f"t{i}" for i in range(len(adoption))] + [f"d{j}" for j in range(never)]
    on = times >= np.array([*adoption, *[np.inf] * never])[:, None]
    cells = {name: grid.ravel() for name, grid in {"y": y, "on": 1 * on, **columns}.items()}
    return pd.DataFrame({"unit": np.repeat(names, len(times)), "year": [*times] * len(y), **cells})


def config(sims=10, **sections):
    inference = {"sims": sims, **sections.pop("inference", {})}
    return {"data": DATA | sections.pop("data", {}), "inference": inference, **sections}


def study(frame, **sections):
    return analyze(frame, config(**sections))


def design_of(frame, unit="t0", **design):
    scenario = resolve_config(config(design=design)).scenarios["main"]
    panel = build_panel(frame_table(frame), scenario.data, scenario_columns(scenario))
    panel = in_scope(panel, scenario)
    return build_design(panel, panel.index[unit], scenario.design, scenario.design.donor_pool)[0]


def described(model, values):
    """What a forecast's model makes of some units: regressors, variances and own forecasts."""
    history = model.own.history(values)
    return model._regressors(history), model.own.variances(history), model.own.forecasts(history)


def fit_weights(design, options):
    return estimator_of(options).fit_treated(design)


def refit(design, options):
    return estimator_of(options).fit(design)


def rows(results, predictand, **where):
    found = results.effects[results.effects.predictand == predictand]
    for column, value in where.items():
        found = found[found[column] == value]
    return found


def codes(results, unit=None):
    notices = results.notices
    return set(notices.code if unit is None else notices.code[notices.unit == unit])


def published(name):
    """A published data set, which the repository does not hold."""
    folder = os.environ.get("SCPI_FLOW_DATA")
    if not folder or not (Path(folder) / name).is_file():
        stop = pytest.fail if os.environ.get("SCPI_FLOW_REQUIRE_DATA") else pytest.skip
        stop(f"set SCPI_FLOW_DATA to a folder that holds {name}")
    return (Path(folder) / name).resolve()


def replication(name, scenarios=None, **changes):
    """A shipped study's results, with some of its scenarios and with changed sections."""
    raw = read_config(ROOT / "config" / "replication" / f"{name}.yaml")
    raw.get("robustness", {}).pop("backtest", None)
    if scenarios is not None:
        raw.pop("headline", None)
        raw["scenarios"] = {key: raw["scenarios"][key] for key in scenarios}
    for section, values in changes.items():
        raw[section] = None if values is None else raw.get(section, {}) | values
    path = published(Path(raw["data"]["path"]).name)
    return analyze(read_table(path, resolve_config(raw).data).frame, raw)


@contextmanager
def serving(*answers):
    """Each answer is a body and its stated length. The last one is repeated."""
    waiting = list(answers)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body, length = waiting.pop(0) if len(waiting) > 1 else waiting[0]
            self.send_response(200)
            if length:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/panel.csv"
        finally:
            server.shutdown()


def in_brief(path):
    """A short file's bytes, or a long one's checksum, so that a failed comparison can be read."""
    content = path.read_bytes()
    return content if len(content) < 40 else hashlib.sha256(content).hexdigest()[:20]


class Project:
    """A user's folder, in which the real workflow runs."""

    def __init__(self, folder, frame=None, root=ROOT):
        self.folder, self.root = Path(folder), root
        self.results = self.folder / "results"
        self.folder.mkdir(parents=True, exist_ok=True)
        if frame is not None:
            self.write(frame)

    def write(self, frame):
        frame.to_csv(self.folder / "panel.csv", index=False)

    def configure(self, **sections):
        raw = config(**sections)
        raw["data"] = {"path": "panel.csv"} | raw["data"]
        (self.folder / "study.yaml").write_text(json.dumps({"output": "results", **raw}))

    def importing(self, *rules, before=""):
        """The same folder, with a Snakefile of the user's that imports ours as a module."""
        module = (
            f"module scpi:\n    snakefile: {str(self.root / 'Snakefile')!r}\n    config: config\n"
        )
        parts = before, module, "use rule * from scpi as scpi_*\n", *rules
        (self.folder / "Snakefile").write_text("\n".join(parts))
        return Project(self.folder, root=self.folder)

    def command(self, *arguments, cores=2):
        snakefile = self.root / "Snakefile"
        options = ["-s", str(snakefile), "--configfile", "study.yaml", "--cores", str(cores)]
        return [sys.executable, "-m", "snakemake", *options, *arguments]

    def attempt(self, *arguments, cores=2, env=None):
        done = subprocess.run(
            self.command(*arguments, cores=cores),
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env={k: v for k, v in os.environ.items() if k != "SCPI_FLOW_DATA"} | (env or {}),
        )
        self.output = done.stdout
        return done.returncode

    def run(self, target="tables", *arguments, **options):
        """Run to completion and count the finished jobs by rule."""
        assert self.attempt(target, *arguments, **options) == 0, self.output
        return Counter(re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", self.output))

    def table(self, name="effects"):
        return pd.read_parquet(self.results / f"{name}.parquet")

    def assert_holds(self, frame, **sections):
        """The published effects are those of this study, computed without the workflow."""
        expected = study(frame, **sections).effects
        np.testing.assert_allclose(self.table()[BOUNDS], expected[BOUNDS], rtol=0, atol=1e-9)

    def snapshot(self):
        paths = [*self.results.glob("*.parquet"), *self.results.glob("*.csv")]
        return {path.name: in_brief(path) for path in sorted(paths)}

    def everything(self):
        """Every file of the results folder, with its time of change."""
        paths = (path for path in self.results.rglob("*") if path.is_file())
        return {str(path.relative_to(self.results)): path.stat().st_mtime_ns for path in paths}

    def published(self):
        names = (name for name in self.everything() if not re.match(r"cache/|logs/|\.pub", name))
        return {name: in_brief(self.results / name) for name in sorted(names)}

    def kill_at(self, text, target="all", delay=0.1):
        """Start a run in a process group of its own, and SIGKILL it once it prints `text`."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = self.command(target)
        with subprocess.Popen(command, cwd=self.folder, start_new_session=True, **streams) as run:
            if seen := any(text in line for line in run.stdout):
                time.sleep(delay)
                os.killpg(run.pid, signal.SIGKILL)
        return seen
