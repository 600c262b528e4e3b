"""macOS and Windows, simulated by the platform's name and by removing what each one lacks."""

import os
import subprocess
import sys

import pytest
from helpers import ROOT, make_panel, study

from scpi_lib.cli.main import main
from scpi_lib.runner import draw

# The dependencies are Linux builds, so they are imported before the platform changes. A spawned
# worker runs these lines again.
SCRIPT = """
import concurrent.futures.process, multiprocessing, os, pkgutil, sys, tempfile
import filelock, matplotlib.figure, numpy, pandas, pyarrow, scipy.special, tqdm.auto

sys.platform = "win32"
for name in ("fork", "getuid", "geteuid", "getpgid", "killpg", "sched_getaffinity"):
    delattr(os, name)
sys.modules.update(dict.fromkeys(("resource", "fcntl", "pwd", "grp", "termios")))

if __name__ == "__main__":
    import scpi_lib
    for module in pkgutil.walk_packages(scpi_lib.__path__, "scpi_lib."):
        if not module.name.endswith((".__main__", ".compiling")) and ".runner." not in module.name:
            __import__(module.name)
    from helpers import config, make_panel
    from scpi_lib.solvers.kernels import cache

    print(list(cache._candidates())[-1].name)
    sys.platform = "darwin"  # Windows's own way to start a process cannot run here.
    multiprocessing.set_start_method("spawn")
    results = scpi_lib.analyze(make_panel(), config(), progress=False, cores=2)
    print(repr(results.effects.lower.sum().item()))
"""


def test_the_api_needs_neither_posix_modules_nor_a_fork(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    env = os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}", "NUMBA_CACHE_DIR": str(tmp_path)}
    env.pop("SCPI_FLOW_COMPILE", None)
    output = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=env, text=True)
    assert output.split() == ["scpi-flow", repr(study(make_panel()).effects.lower.sum().item())]


def test_on_windows_run_points_to_wsl(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "win32")
    assert main(["run", "study.yaml"]) == 1
    assert "wsl --install" in capsys.readouterr().err


def test_on_macos_the_figures_are_drawn_without_a_fork(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("It forked."))
    monkeypatch.setattr(draw, "_files", lambda work: {work[1]: os.getpid()})
    drawn = draw._all_files([("main", "series"), ("main", "effects")], workers=8)
    assert drawn == [{"series": os.getpid()}, {"effects": os.getpid()}]
