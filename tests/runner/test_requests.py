"""What jobs ask a cluster for, and the settings under which a cluster's run is refused."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import as_frame, config

from scpi_lib.data.files import frame_table
from scpi_lib.planning import resources
from scpi_lib.planning.keys import content_key
from scpi_lib.planning.plan import Job
from scpi_lib.planning.scenarios import prepare_study
from scpi_lib.runner import engine
from scpi_lib.runner.requests import Requests
from scpi_lib.study.overrides import resolve_config


def planned(units, periods, treated, **sections):
    y = np.random.default_rng(0).normal(size=(units, periods))
    study = resolve_config(config(compute={"queue": True}, **sections))
    table = frame_table(as_frame(y, [periods - periods // 6] * treated))
    plan = {each.name: each.plan for each in prepare_study(table, study, content_key)}
    jobs = {job.key: job for each in plan.values() for own in each.jobs().values() for job in own}
    return SimpleNamespace(study=study, plan=plan, jobs=jobs, tabulations={}, table_keys={})


def costs(run, scenario="main"):
    jobs = run.plan[scenario].jobs().items()
    return [resources.job_cost(rule, job) for rule, own in jobs for job in own]


def test_quick_jobs_on_many_donors_ask_for_the_floor():
    run = planned(3_100, 30, 100, weights={"backend": "forecast"}, robustness={"backtest": True})
    assert {cost.runtime(1) for cost in costs(run)} == {resources.LEAST_MINUTES}
    assert max(cost.mem_mb(1) for cost in costs(run)) < 2_000


def test_requests_follow_the_estimator_and_an_array_takes_its_largest():
    slow = {"slow": {"weights": {"backend": "sdid"}}}
    run = planned(60, 1_200, 20, weights={"backend": "did"}, scenarios=slow)
    quick, long = (run.plan[name].fits[0].key for name in ("main", "slow"))
    alone, array = Requests(run, arrays=False), Requests(run, arrays=True)
    assert alone.of("fit_unit", quick).runtime(1) < alone.of("fit_unit", long).runtime(1)
    assert array.of("fit_unit", quick) == alone.of("fit_unit", long)


def test_requests_grow_with_the_job_and_on_retry():
    job = Job("", ("a",), 30, 40, 400)
    small, large = (resources.shard_cost(job, draws) for draws in (100, 10**6))
    assert large.mem_mb(1) > small.mem_mb(1)
    assert small.runtime(1) < large.runtime(1) == 240
    assert (small.mem_mb(3), small.runtime(3)) == (4 * small.mem_mb(1), 4 * small.runtime(1))


def test_only_a_retry_allows_for_a_sparse_file():
    cost = resources.reading_cost(10**6, resolve_config(config()))
    assert cost.mem_mb(1) < 1_000
    assert cost.mem_mb(2) > 8e-6 * cost.most_numbers > 1_000


@pytest.mark.parametrize(
    ("arrays", "jobs", "subsample", "refused"),
    [
        ("all", 200, None, True),
        ("all", None, 32, True),
        ("all", 900, None, False),
        (None, 2, 32, False),
    ],
)
def test_arrays_that_would_wait_for_ever_are_refused(arrays, jobs, subsample, refused):
    workflow = SimpleNamespace(
        storage_settings=SimpleNamespace(shared_fs_usage=[SimpleNamespace(name="INPUT_OUTPUT")]),
        executor_settings=SimpleNamespace(array_jobs=arrays),
        resource_settings=SimpleNamespace(nodes=jobs),
        scheduling_settings=SimpleNamespace(subsample=subsample),
    )
    assert bool(engine.cluster_problem(workflow, 300)) == refused


def test_nodes_without_a_shared_folder_are_refused():
    workflow = SimpleNamespace(storage_settings=SimpleNamespace(shared_fs_usage=[]))
    assert "all nodes must share" in engine.cluster_problem(workflow, 1)
