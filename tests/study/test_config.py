import re
import tomllib

import jsonschema
import pytest
import yaml
from helpers import ROOT, config
from packaging.requirements import Requirement

import scpi_lib
from scpi_lib.errors import ConfigError
from scpi_lib.study.overrides import resolve_config
from scpi_lib.study.reading import read_config, workflow_config
from scpi_lib.study.reference import generated
from scpi_lib.study.validation import json_schema


@pytest.mark.parametrize(
    ("sections", "text"),
    [
        ({"design": {"horizn": 3}}, 'Unknown key "design.horizn". Did you mean "horizon"?'),
        ({"design": {"sims": 3}}, "It belongs under `inference`"),
        ({"scenarios": {"a": {"weights": {"q": 1}}}}, 'Unknown key "scenarios.a.weights.q"'),
        ({"groups": {"g": {"adopt": [1, 2]}}}, 'Did you mean "adoption"?'),
        (
            {"design": {"horizon": 0}},
            "design.horizon: got 0, but expected greater than or equal to 1",
        ),
        ({"design": {"horizon": True}}, "expected a number, not true"),
        ({"design": {"horizon": "soon"}}, "expected a whole number"),
        ({"design": 5}, "design: got 5, but expected a map"),
        ({"weights": {"constraint": "simplx"}}, "'simplex', 'lasso'"),
        ({"weights": {"Q2": 0.5}}, "weights.Q2 does not apply"),
        ({"inference": {"u_alpha": 0.6, "e_alpha": 0.5}}, "add up to less than 1"),
        ({"inference": {"rho": -1}}, "inference.rho"),
        ({"sims": 10**9}, "inference.sims"),
        ({"inference": {"u_order": 99}}, "inference.u_order"),
        ({"data": {"adoption": "start"}}, "either data.treatment"),
        ({"data": {"url": "http://127.0.0.1/x"}}, "needs data.sha256"),
        ({"units": {"t0": {"inference": {"sims": 5}}}}, "common to all units"),
        ({"scenarios": {"main": {}}}, "is taken"),
        ({"scenarios": {"../up": {}}}, "names a folder"),
        ({"scenarios": {"b": {"data": {"path": "other.csv"}}}}, "one file"),
        ({"groups": {"all": ["t0"]}}, "built in"),
        ({"compute": {"draws_per_shard": 0}}, "at least 1"),
        ({"figures": {"colors": {"effect": "bleu"}}}, "not a colour"),
    ],
)
def test_refusals(sections, text):
    with pytest.raises(ConfigError, match=re.escape(text)):
        resolve_config(config(**sections))


def test_unit_beats_scenario_beats_study():
    scenarios = resolve_config(
        config(
            weights={"constraint": "L1-L2", "Q2": 0.7},
            design={"horizon": 5, "constant": True},
            units={"t0": {"design": {"horizon": 2}}},
            scenarios={"b": {"design": {"horizon": 3}, "weights": {"constraint": "lasso"}}},
            groups=None,
        )
    ).scenarios
    main, other = scenarios["main"], scenarios["b"]
    assert (main.design.horizon, other.design.horizon, other.units["t0"].design.horizon) == (
        5,
        3,
        2,
    )
    assert other.units["t0"].design.constant
    assert (other.units["t0"].weights.constraint, other.weights.Q2) == ("lasso", None)


def test_yaml_is_read_as_written(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text("a: [01001, NO, 2012-04-01, 1e-3, 7, true, null]")
    assert read_config(path) == {"a": ["01001", "NO", "2012-04-01", 0.001, 7, True, None]}
    path.write_text("design: {}\ndesign: {}")
    with pytest.raises(ConfigError, match='line 2: the key "design" appears twice'):
        read_config(path)


def test_the_default_study_never_leaks(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text("data: {unit: a}")
    assert workflow_config({}, [path], {"output": "b"}, ROOT) == {
        "data": {"unit": "a"},
        "output": "b",
    }
    assert workflow_config({"output": "b"}, [], {"output": "b"}, ROOT)["design"]["horizon"] == 5


def test_generated_files_are_current():
    for path, text in generated(ROOT).items():
        assert (ROOT / path).read_text(encoding="utf-8") == text, "run `make generated`"


def test_the_references_example_has_the_scenarios_and_groups_that_it_says():
    text = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    config = yaml.safe_load("".join(re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)))
    results = scpi_lib.analyze(scpi_lib.datasets.load("guns"), config, progress=False)
    for name, level in {"main": 0.9, "did": 0.9, "strict": 0.95}.items():
        effects = results.view(name).tables["effects"]
        assert set(effects["group"].dropna()) == {"early", "west", "all"}
        assert set(effects["level"]) == {level}
        assert set(effects.query("unit == 'Maine'")["event_time"].dropna()) == set(range(-1, 5))


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda p: p.stem)
def test_shipped_configs_are_valid(path):
    raw = read_config(path)
    jsonschema.validate(raw, json_schema())
    assert resolve_config(raw).output.startswith("results/")


def test_the_pins_agree():
    def name(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower()

    lock = (ROOT / "requirements.txt").read_text()
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", lock, re.MULTILINE))
    python, *conda, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *from_pip, project = pip["pip"]
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    expected = set()
    for each in map(Requirement, needed):
        pin = pins[each.name]
        assert pin in each.specifier
        if not each.marker or each.marker.evaluate({"python_version": python.split("=")[1]}):
            by_pip = each.name in map(name, from_pip)
            expected.add(each.name + (f"=={pin}" if by_pip else f"{each.specifier},<={pin}"))
    assert {line.replace("-base", "") for line in conda + from_pip} == expected
    assert project == "--editable ."
    assert "://" not in lock


@pytest.mark.parametrize(
    ("sections", "conflict"),
    [
        ({"weights": {"V": "pooled", "nu": 0.5}}, "weights.V: pooled and weights.nu: 0.5"),
        ({"weights": {"V": "pooled"}}, "weights.V: pooled"),
        ({"inference": {"ingredients": True}}, "inference.ingredients: true"),
    ],
)
def test_a_units_backend_is_named_beside_the_studys_key_that_it_rules_out(sections, conflict):
    text = f"units.t0: its weights.backend: did does not work with {conflict}, which the study sets"
    with pytest.raises(ConfigError, match=re.escape(text)):
        resolve_config(config(**sections, units={"t0": {"weights": {"backend": "did"}}}))


def test_a_module_refuses_a_code_that_snakemake_misread(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text("mode: 0644\nscpi:\n  data: {drop: {unit: [007, 01001]}}\n")
    with pytest.raises(ConfigError, match="line 3: Snakemake reads 01001 as the number 513"):
        workflow_config(yaml.safe_load(path.read_text())["scpi"], [], {}, ROOT, [path])
    as_written = workflow_config(scpi_lib.read_config(path)["scpi"], [], {}, ROOT, [path])
    assert as_written == {"data": {"drop": {"unit": ["007", "01001"]}}}
    path.write_text("mode: 0644\nscpi:\n  data: {drop: {unit: [007, 513]}}\n")
    harmless = workflow_config(yaml.safe_load(path.read_text())["scpi"], [], {}, ROOT, [path])
    assert harmless == {"data": {"drop": {"unit": [7, 513]}}}
