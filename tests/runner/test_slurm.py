"""A study on a real one-node SLURM, which the test starts and stops. Run `make test-slurm`."""

import os
import re
import shutil
import socket
import subprocess
import time
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, Project, make_panel

from scpi_lib import load_results

pytestmark = pytest.mark.slurm

# Jobs do not inherit SLURM_CONF, so the file must be in its default place.
CONFIG = Path("/etc/slurm/slurm.conf")
TEMPLATE = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmUser=root
MinJobAge=43200
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
StateSaveLocation={state}
SlurmdSpoolDir={state}
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes={host} Default=YES MaxTime=240 State=UP
"""
# There is no accounting database to ask.
FLAGS = [
    *("--profile", str(ROOT / "workflow/profiles/slurm"), "--retries", "0"),
    *("--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "3"),
]


def free_ports():
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        return one.getsockname()[1], two.getsockname()[1]


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


@pytest.fixture
def cluster(tmp_path):
    if not all(map(shutil.which, ["slurmctld", "slurmd", "sbatch"])) or os.geteuid() != 0:
        pytest.fail(
            "this needs root, and Debian's slurmctld, slurmd and slurm-client", pytrace=False
        )
    if CONFIG.exists() or "SLURM_CONF" in os.environ:
        pytest.fail(
            "SLURM is already configured here, and this test leaves it alone", pytrace=False
        )
    state, daemons = tmp_path / "slurm", []
    state.mkdir()
    with CONFIG.open("x") as stream:
        stream.write(
            TEMPLATE.format(
                host=socket.gethostname().split(".")[0], ports=free_ports(), state=state
            )
        )
    try:
        for name in ("slurmctld", "slurmd"):
            with (state / f"{name}.log").open("w") as log:
                daemons.append(subprocess.Popen([name, "-D"], stdout=log, stderr=log))
        deadline = time.monotonic() + 60
        while "idle" not in output_of("sinfo", "-h", "-o", "%T"):
            assert time.monotonic() < deadline, (state / "slurmd.log").read_text()
            time.sleep(1)
        yield
    finally:
        for daemon in daemons:
            daemon.terminate()
            daemon.wait()
        CONFIG.unlink()


def test_slurm_gives_the_tables_of_a_local_run(cluster, tmp_path):
    frame = make_panel(donors=20, adoption=(18, 20, 22) * 30)
    local, queued = Project(tmp_path / "local", frame), Project(tmp_path / "queued", frame)
    for project in (local, queued):
        project.configure(
            sims=2500,
            scenarios={"sdid": {"weights": {"backend": "sdid"}, "tests": {"placebo": {}}}},
            robustness={"backtest": {"laws": 4}},
        )
    local.run()
    jobs = queued.run("all", *FLAGS)
    assert (jobs["fit_unit"], jobs["simulate_shard"]) == (4, 2), "90 units are two batches"
    submitted = output_of("squeue", "-h", "--states=all", "-o", "%T").split()
    local_rules = {"tables", "figures", "html_report", "all"}
    here = sum(jobs[rule] for rule in local_rules)
    assert submitted == ["COMPLETED"] * (jobs.total() - here)
    for name in load_results(local.results).manifest["tables"]:
        pd.testing.assert_frame_equal(queued.table(name), local.table(name), rtol=0, atol=1e-9)
    assert (queued.results / "figures" / "sdid" / "tsua.png").exists()

    logs, peaks = queued.results / "logs", defaultdict(list)
    for log in logs.rglob("*.log"):
        for found in re.findall(r"Peak memory: (\d+) MB of (\d+) MB", log.read_text()):
            peaks[log.relative_to(logs).parts[0].removesuffix(".log")].append([*map(int, found)])
    print({rule: max(own) for rule, own in peaks.items()})
    assert set(peaks) == set(jobs) - local_rules
    # A job holds Snakemake too, which takes about 100 MB.
    assert all(peak + 200 < requested for own in peaks.values() for peak, requested in own)


def test_job_arrays_run_every_job(cluster, tmp_path):
    frame, sections = make_panel(adoption=(20,) * 36), {"sims": 0, "compute": {"units_per_job": 1}}
    project = Project(tmp_path, frame)
    project.configure(**sections)
    assert project.attempt("tables", *FLAGS, "--shared-fs-usage", "none") != 0
    assert "share" in project.output
    assert project.run("tables", *FLAGS, "--slurm-array-jobs", "all")["fit_unit"] == 36
    tasks = output_of("squeue", "-h", "--array", "--states=all", "-o", "%i").split()
    assert sum("_" in task for task in tasks) == 36
    project.assert_holds(frame, **sections)
