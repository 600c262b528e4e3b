"""After edits, undos, targets, dry runs, kills and damage, a run equals one from scratch."""

import random
import shutil

import pandas as pd
import pytest
from helpers import Project, make_panel, study

from scpi_lib import load_results

FRAME = make_panel(adoption=(20, 22))
SMALL = {"figures": {"dpi": 30}, "compute": {"units_per_job": 2}, "sims": 4}
EDITS = [
    {"inference": {"e_alpha": 0.2}},
    {"design": {"treated": ["t0"]}},
    {"robustness": {"sensitivity": True}},
    {"scenarios": {"other": {"weights": {"backend": "sdid"}, "design": {"treated": ["t1"]}}}},
    {"figures": {"dpi": 30, "formats": ["svg"]}},
    {"shift": 1.0},
]
TARGETS = ["all", "tables", "figures", "results/effects.csv", "results/report.html"]
ACTIONS = ["run", "forget", "dry", "kill", "cut", "delete", "force"]
RULES = ["prepare", "fit_unit", "simulate_shard", "aggregate", "draw_figures"]
MINE = {"figures/main/mine.txt": b"mine", "balance.csv": b"also,mine\n"}


def apply(project, edits):
    sections = SMALL | {key: value for edit in edits for key, value in edit.items()}
    frame = FRAME.assign(y=FRAME.y + sections.pop("shift", 0) * FRAME.on)
    project.write(frame)
    project.configure(**sections)
    return frame, sections


def disturb(project, action, rng):
    """Do what comes before a run, and return the run's options."""
    cached = sorted((project.results / "cache").glob("*/*"))
    some = [path for path in cached if rng.random() < 0.3]
    if action == "forget":
        shutil.rmtree(project.folder / ".snakemake", ignore_errors=True)
    elif action == "cut":
        for path in some:
            path.write_bytes(path.read_bytes()[:100])
    elif action == "delete":
        for path in some:
            path.unlink()
    return ["--forcerun", rng.choice(RULES)] if action == "force" else []


def play(folder, seed, steps):
    rng, project, edits = random.Random(seed), Project(folder / "played"), []
    for name, content in MINE.items():
        (project.results / name).parent.mkdir(parents=True, exist_ok=True)
        (project.results / name).write_bytes(content)
    for _ in range(steps):
        edits = edits[:-1] if edits and rng.random() < 0.4 else [*edits, rng.choice(EDITS)]
        frame, sections = apply(project, edits)
        target, action = rng.choice(TARGETS), rng.choice(ACTIONS)
        if action == "dry":
            before = project.everything()
            assert project.attempt(target, "--dry-run") == 0, project.output
            assert project.everything() == before
        elif action == "kill":
            project.kill_at(rng.choice(["Reading", "Aggregating", "Writing", "Finished"]), target)
        else:
            project.run(target, *disturb(project, action, rng))
            if target == "figures":  # The whole study must find nothing to redraw.
                drawn = {n: own for n, own in project.published().items() if "figures/" in n}
                project.run("all")
                assert drawn.items() <= project.published().items()
            else:
                found = load_results(project.results).effects
                pd.testing.assert_frame_equal(found, study(frame, **sections).effects, atol=1e-9)
    project.run("all")
    scratch = Project(folder / "scratch")
    apply(scratch, edits)
    scratch.run("all")
    assert project.published() == scratch.published() | MINE


def test_a_short_sequence(tmp_path):
    play(tmp_path, 0, 5)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 5))
def test_a_long_sequence(tmp_path, seed):
    play(tmp_path, seed, 15)
