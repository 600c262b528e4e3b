"""Killed runs, damaged caches and runs that collide."""

import os
import shutil
import signal
import subprocess
import time

import pytest
from filelock import FileLock
from helpers import Project, make_panel

from scpi_lib.planning.plan import Job
from scpi_lib.planning.resources import shard_cost

SECTIONS = {"sims": 60, "compute": {"draws_per_shard": 30}}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"), make_panel())
    project.configure(**SECTIONS)
    project.run()
    return project


@pytest.fixture
def project(finished, tmp_path):
    return Project(shutil.copytree(finished.folder, tmp_path / "copy"))


def kill_when(project, happened):
    """Start a run in a process group of its own, and SIGKILL that group."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    run = subprocess.Popen(
        project.command("tables"), cwd=project.folder, start_new_session=True, **quiet
    )
    while not happened():
        assert run.poll() is None, "the run ended before it could be killed"
        time.sleep(0.002)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()


def test_a_run_killed_at_every_stage_resumes_to_the_same_tables(finished, tmp_path):
    project = Project(tmp_path, make_panel())
    project.configure(**SECTIONS)
    for sign in ("cache/specs/*", "cache/fits/*.npz", "cache/draws/*.npz", "effects.parquet"):
        kill_when(project, lambda sign=sign: any(project.results.glob(sign)))
    project.run()
    assert project.snapshot() == finished.snapshot()
    assert not list(project.results.rglob("*.partial"))


def test_a_run_killed_while_replacing_tables_leaves_them_readable(project, finished):
    project.configure(**SECTIONS, inference={"e_alpha": 0.2})
    before = (project.results / "effects.parquet").stat().st_mtime_ns
    kill_when(project, lambda: (project.results / "effects.parquet").stat().st_mtime_ns != before)
    assert len(project.table("notices")) == len(finished.table("notices"))
    project.configure(**SECTIONS)
    project.run()
    assert project.snapshot() == finished.snapshot()


@pytest.mark.parametrize(
    "folders", [("fits", "draws", "scenarios"), ("specs", "draws"), ("plans",)], ids="+".join
)
def test_truncated_cache_files_are_rebuilt(project, finished, folders):
    for folder in folders:
        path = min((project.results / "cache" / folder).iterdir())
        path.write_bytes(path.read_bytes()[:200])
    # The study's own numbers, through a new aggregation.
    project.configure(**SECTIONS, units={"t0": {}})
    project.run()
    assert project.snapshot() == finished.snapshot()


def test_a_corrupted_cache_file_is_named_and_then_rebuilt(project, finished):
    path = min((project.results / "cache" / "draws").iterdir())
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    project.configure(**SECTIONS, units={"t0": {}})
    assert project.attempt("tables") != 0
    assert f"{path.name} was damaged" in project.output
    assert project.run()["simulate_shard"] == 1
    assert project.snapshot() == finished.snapshot()


def test_a_second_run_in_the_same_folder_is_refused(project):
    project.configure(sims=5)
    with FileLock(project.results / "cache" / "lock"):
        assert project.attempt("tables") != 0
    assert "Another run is writing to results" in project.output


def test_requests_grow_with_the_job_and_on_retry():
    small, large = (shard_cost(Job("", ("a",), 30, 40, 400), draws) for draws in (100, 10**6))
    assert large.mem_mb(1) > small.mem_mb(1)
    assert large.runtime(1) > small.runtime(1)
    assert (small.mem_mb(3), small.runtime(3)) == (4 * small.mem_mb(1), 4 * small.runtime(1))
