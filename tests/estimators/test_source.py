"""The hash of an outside estimator's code."""

import importlib
import json
import sys

import pytest

from scpi_lib import ConfigError
from scpi_lib.estimators import registry
from scpi_lib.estimators.source import source_hash
from scpi_lib.runner import engine, job

MODULES = {
    "mine.py": """import importlib
import numpy, scpi_lib
from my_constants import SHIFT
class Mine(scpi_lib.Estimator):
    name = "mine"
    def predict(self, design):
        import my_tools.late
        return importlib.import_module("my_plugin")
""",
    "my_constants.py": "import my_base\nSHIFT = 1\n",
    "my_base.py": "import my_constants\n",
    "my_tools/__init__.py": "",
    "my_tools/late.py": "try:\n    import not_installed\nexcept ImportError:\n    pass\n",
    "my_plugin.py": "",
    "my_figures.py": "",
    "mine-1.0.dist-info/METADATA": "Name: mine\nVersion: 1.0\n",
    "mine-1.0.dist-info/entry_points.txt": "[scpi_flow.estimators]\nmine = mine:Mine\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in MODULES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in ("mine", "my_constants", "my_base"):
        sys.modules.pop(name, None)
    registry._imported.cache_clear()
    registry._LOADED.clear()


@pytest.mark.parametrize("name", [name for name in MODULES if name.endswith(".py")])
def test_it_follows_every_module_that_the_estimator_imports_and_no_other(folder, name):
    kind = importlib.import_module("mine").Mine
    before = source_hash(kind)
    (folder / name).write_text(MODULES[name] + "EDITED = True\n")
    assert (source_hash(kind) == before) == (name == "my_figures.py")
    (folder / name).write_text(MODULES[name])
    assert source_hash(kind) == before


@pytest.mark.parametrize("edited", ["before the job", "before it, and undone", "during it"])
def test_a_job_whose_code_is_not_the_plans_fails(folder, monkeypatch, edited):
    planned = source_hash(importlib.import_module("mine").Mine)
    monkeypatch.setenv(engine.PLANNED_CODE, json.dumps({"mine": planned}))
    if edited == "during it":
        registry.estimator_class("mine")
        job._check_estimators()
    (folder / "my_plugin.py").write_text("EDITED = True\n")
    registry.estimator_class("mine")
    if edited == "before it, and undone":
        (folder / "my_plugin.py").write_text("")
    with pytest.raises(ConfigError, match='"mine" changed during the run'):
        job._check_estimators()
