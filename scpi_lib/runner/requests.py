"""What each job of a run asks a cluster for."""

from functools import cached_property

from scpi_lib.planning import resources
from scpi_lib.planning.resources import Cost
from scpi_lib.runner.run import Run


class Requests:
    """The costs of the jobs that a plan names. Those of a job array are all its largest one's."""

    def __init__(self, run: Run, arrays: bool) -> None:
        self.run, self.arrays = run, arrays

    def of(self, rule: str, key: str, block: str = "") -> Cost:
        """The cost of the rule's job with that key."""
        return self._largest[rule] if self.arrays else self._own(rule, key, block)

    def _own(self, rule: str, key: str, block: str) -> Cost:
        run = self.run
        if rule == "tabulate_units":
            return resources.partition_cost(run.tabulations[key], run.jobs)
        if rule == "aggregate":
            name = run.scenario(key)
            return resources.table_cost([run.plan[name]], run.study.scenarios[name].inference.sims)
        return resources.job_cost(rule, run.jobs[key], block)

    @cached_property
    def _largest(self) -> dict[str, Cost]:
        run = self.run
        jobs = {
            "tabulate_units": [(key, "") for key in run.tabulations],
            "aggregate": [(key, "") for key in run.table_keys.values()],
        }
        for name, plan in run.plan.items():
            sims = run.study.scenarios[name].inference.sims
            for rule, runs in plan.runs(sims, run.study.compute).items():
                jobs.setdefault(rule, []).extend(runs)
        return {
            rule: Cost.covering(self._own(rule, *job) for job in own) for rule, own in jobs.items()
        }
