"""An estimator from another package, made exactly as the manual says."""

import json
import re
import subprocess
import sys

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, Project, config, make_panel, rows, study

import scpi_lib
from scpi_lib import ConfigError, Estimator, UnitError
from scpi_lib.estimators import registry

PAGE = (ROOT / "docs" / "own-estimator.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL))
FRAME = make_panel(donors=9, adoption=(20, 22))


@pytest.fixture(autouse=True)
def nothing_stays_registered():
    yield
    registry.REGISTERED.clear()


@pytest.mark.long
def test_the_package_of_the_manual(tmp_path):
    assert len(PAGE.splitlines()) < 60
    source, site = tmp_path / "median_did", tmp_path / "site"
    source.mkdir()
    (source / "median_did.py").write_text(BLOCKS["python"])
    (source / "pyproject.toml").write_text(BLOCKS["toml"])
    offline = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, source], check=True)
    sections, env = yaml.safe_load(BLOCKS["yaml"]), {"PYTHONPATH": str(site)}
    schema = json.loads((ROOT / "workflow" / "schemas" / "config.schema.json").read_text())
    jsonschema.validate(config(**sections), schema)

    project = Project(tmp_path / "project", FRAME)
    project.configure(**sections)
    assert project.attempt("tables") != 0
    assert 'there is no estimator "median"' in project.output
    project.run(env=env)
    exec(BLOCKS["python"], names := {"__name__": __name__})
    scpi_lib.register_estimator(names["MedianDid"])
    project.assert_holds(FRAME, **sections)
    assert set(project.table("weights").scenario) == {"main"}

    before, module = project.table(), site / "median_did.py"
    module.write_text(BLOCKS["python"].replace("return design", "return 1 + design"))
    jobs = project.run(env=env)
    assert (jobs["fit_unit"], jobs["fit_placebos"], jobs["simulate_shard"]) == (2, 3, 0)
    moved = before.effect - project.table().effect
    np.testing.assert_allclose(moved, before.scenario == "median", atol=1e-12)

    registry.REGISTERED.clear()  # The results open without the package.
    results = scpi_lib.load_results(project.results)
    assert "the estimator median" in results.report(lambda _: {"headline": bytes(20)})


class Shifted(Estimator):
    name = "shifted"
    parameters = {"by": 0.0}  # noqa: RUF012

    def predict(self, design):
        before, mean = design.complete(design.outcome), design.donor_outcomes.mean(axis=1)
        return mean + (design.y - mean)[before].mean() + self.parameters["by"]


def test_without_weights_an_average_still_allows_for_shared_donors():
    scpi_lib.register_estimator(Shifted)
    frame = make_panel(donors=8, adoption=(20,) * 12)
    outside, did = (study(frame, weights={"backend": n}).effects for n in ("shifted", "did"))
    pd.testing.assert_frame_equal(outside, did)


def test_parameters_reach_it_and_unknown_ones_are_refused():
    scpi_lib.register_estimator(Shifted)
    plain, moved = (
        rows(study(FRAME, weights={"backend": "shifted", "parameters": given}), "TAUA").effect
        for given in ({}, {"by": 2})
    )
    np.testing.assert_allclose(plain - moved, 2)
    with pytest.raises(ConfigError, match=r'no parameter "bye"\. Did you mean "by"'):
        study(FRAME, weights={"backend": "shifted", "parameters": {"bye": 2}})
    with pytest.raises(ConfigError, match="sdid has no parameter"):
        study(FRAME, weights={"backend": "sdid", "parameters": {"by": 2}})


def estimator(predict):
    kind = type("Mine", (Estimator,), {"name": "mine", "predict": lambda _, d: predict(d)})
    return {"backend": scpi_lib.register_estimator(kind).name}


def test_it_cannot_see_treated_outcomes():
    results = study(FRAME, weights=estimator(lambda design: design.y))
    assert results.effects.effect.isna().all()


def test_a_wrong_shape_is_refused_and_a_unit_error_skips_the_unit():
    with pytest.raises(ConfigError, match="one value for each of the 25 periods"):
        study(FRAME, weights=estimator(lambda design: np.zeros(design.n_post)))

    def predict(design):
        if design.unit == "t1":
            raise UnitError("It is too late.")
        return design.donor_outcomes.mean(axis=1)

    notices = study(FRAME, weights=estimator(predict)).notices.set_index("code")
    assert notices.message["unit_skipped"] == "Skipped. It is too late."


@pytest.mark.parametrize(
    ("kind", "problem"),
    [
        (dict, "subclass of scpi_lib.Estimator"),
        (type("A", (Estimator,), {}), "needs a `name`"),
        (type("A", (Estimator,), {"name": "sdid"}), "built in"),
        (type("A", (Estimator,), {"name": "a", "supports": {"placebos"}}), "Capability"),
    ],
)
def test_what_is_no_estimator_is_not_registered(kind, problem):
    with pytest.raises(ConfigError, match=problem):
        scpi_lib.register_estimator(kind)
