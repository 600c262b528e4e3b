"""A config that is too deep or too large is refused before it is expanded."""

import time

import pytest
from helpers import DATA, ROOT, make_panel

import scpi_lib
from scpi_lib import ConfigError
from scpi_lib.core import limits
from scpi_lib.study.reading import workflow_config


def chained(first, link, count):
    """Anchors of which each is `link` with the one before in place of its `*`."""
    links = (f"a{i + 1}: &a{i + 1} {link.replace('*', f'*a{i}')}\n" for i in range(count))
    return f"a0: &a0 {first}\n" + "".join(links)


TEXTS = {
    "lists": (chained("[x]", "[*, *, *, *, *, *, *, *, *, *]", 9), "line 8: .* limit of 10 MiB"),
    "merges": (chained("{x: 1}", "{<<: [*, *, *, *, *, *, *, *, *]}", 9), "limit of 10 MiB"),
    "long text": (chained("x" * 100_000, f"[{'*, ' * 200}]", 1), "line 2: .* limit of 10 MiB"),
    "itself": ("scenarios: &all {again: *all}", r"line 1: \*all is inside its own anchor"),
    "brackets": ("a: " + "[" * 2000 + "]" * 2000, "limit of 20 levels"),
    "aliases in aliases": (chained("[x]", "[*]", 2000), "line 20: .* limit of 20 levels"),
}


@pytest.mark.parametrize("case", TEXTS)
def test_files(case, tmp_path):
    (path := tmp_path / "study.yaml").write_text(TEXTS[case][0])
    start = time.process_time()
    with pytest.raises(ConfigError, match=TEXTS[case][1]):
        scpi_lib.read_config(path)
    assert time.process_time() - start < 1


def test_aliases_within_the_limits_are_read(tmp_path):
    inner = "[" * (limits.CONFIG_DEPTH - 1) + "]" * (limits.CONFIG_DEPTH - 1)
    (path := tmp_path / "study.yaml").write_text(f"a: &a {{x: 1}}\nb: {{<<: *a, y: 2}}\nc: {inner}")
    assert scpi_lib.read_config(path)["b"] == {"x": 1, "y": 2}


def nested(copies, levels):
    value = ["t0"]
    for _ in range(levels):
        value = [value] * copies
    return {"groups": {"g": value}}


def containing_itself():
    scenarios = {}
    scenarios["again"] = scenarios
    return {"scenarios": scenarios}


OBJECTS = {
    "itself": (containing_itself, "scenarios.again: the config contains itself"),
    "shared": (lambda: nested(10, 9), "groups.g: .* limit of 10 MiB"),
    "deep": (lambda: nested(1, 2000), "groups.g: .* limit of 20 levels"),
    "range": (lambda: {"design": {"fit_periods": range(10**9)}}, "limit of 10 MiB"),
}


@pytest.mark.parametrize("case", OBJECTS)
def test_python_objects(case):
    frame, config = make_panel(), OBJECTS[case][0]()
    for route in (
        lambda: scpi_lib.analyze(frame, {"data": DATA, **config}),
        lambda: scpi_lib.estimate(frame, **DATA, config=config),
        lambda: workflow_config(config, [], {}, ROOT),
    ):
        with pytest.raises(ConfigError, match=OBJECTS[case][1]):
            route()
