name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
      - run: .ci/run

  long:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
      - run: make test-long

  floors:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements-floors.txt
      - run: make test-floors

  replication:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
      - run: make .venv/ready
      - uses: actions/cache@v4
        with:
          path: ~/.cache/scpi-flow/datasets
          key: datasets-${{ hashFiles('config/replication/*.yaml') }}
          restore-keys: datasets-
      - name: Download the published data
        run: >-
          XDG_CACHE_HOME=$HOME/.cache .venv/bin/python -c
          'from scpi_lib.datasets import names, path; print(*map(path, names()))'
      - name: Run the tests that need it
        env:
          SCPI_FLOW_REQUIRE_DATA: "1"
        run: >-
          SCPI_FLOW_DATA=$HOME/.cache/scpi-flow/datasets .venv/bin/pytest -n auto
          tests/test_replication*.py tests/test_datasets.py tests/weights/test_sdid.py
          tests/estimators/test_forecast.py tests/diagnostics/test_backtest.py
          tests/compat/test_papers_data.py

  without-ecos:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
          cache: pip
      - run: make test-no-compiler PYTHON=python3.13
      - run: .venv/bin/pytest -n auto tests/solvers tests/uncertainty tests/weights tests/test_pinned.py
