"""The data columns that a scenario reads. The Snakefile asks too, so this imports no NumPy."""

from scpi_lib.options import DesignOptions, Scenario

BUILT_IN_COVARIATES = ("constant", "trend")


def covariate_columns(options: DesignOptions) -> list[str]:
    """The data columns under `cov_adj`."""
    adjustment = options.cov_adj or ()
    lists = adjustment.values() if isinstance(adjustment, dict) else [adjustment]
    return [name for names in lists for name in names if name not in BUILT_IN_COVARIATES]


def _design_uses(options: DesignOptions) -> list[tuple[str, str]]:
    by_key = {
        "features": options.features or (),
        "cov_adj": covariate_columns(options),
        "controls": options.controls,
    }
    return [(name, f"design.{key}") for key, names in by_key.items() for name in names]


def needed_columns(options: DesignOptions) -> list[str]:
    """The data columns, besides the outcome, that a design reads."""
    return [name for name, _ in _design_uses(options)]


def column_uses(scenario: Scenario) -> list[tuple[str, str]]:
    """Each column that a scenario matches on or adjusts for, with the key that names it."""
    options = (scenario, *scenario.units.values())
    predictors = [predictor for unit in options for predictor in unit.weights.predictors or ()]
    return [
        *(use for unit in options for use in _design_uses(unit.design)),
        *((predictor.column, "weights.predictors") for predictor in predictors),
    ]


def scenario_columns(scenario: Scenario) -> list[str]:
    """The data columns, besides the outcome, that a scenario reads."""
    weight = [scenario.averages.weight] if scenario.averages.weight else []
    return [name for name, _ in column_uses(scenario)] + weight
