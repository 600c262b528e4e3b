"""Every option of the analysis, with its default, range and description, declared once.

These are plain dataclasses, so that the maths can use them without importing a validator.
`scpi_lib.pipeline.config` validates a config against them and derives the schema from them.
"""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from scpi_lib import limits

MAIN = "main"
"""The scenario that is the study itself."""
ALL = "all"
"""The group of every studied unit."""


def option(default: Any, description: str, **bounds: float) -> Any:
    """A dataclass field with the description and range that the schema shows."""
    metadata = {"description": description, **bounds}
    if callable(default):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


class _OneOrMany:
    """Lets a config write `log: gdp` for `log: [gdp]`."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_before_validator_function(
            lambda value: value if isinstance(value, list | tuple | dict) else [value],
            handler(source),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        many = handler(schema)
        return {"anyOf": [many, many["items"]]}


Period = int | float | str
Names = Annotated[tuple[str | int | float, ...], _OneOrMany()]
Columns = Annotated[tuple[str, ...], _OneOrMany()]
Values = Annotated[tuple[str | int | float | bool | None, ...], _OneOrMany()]
Matrix = str | tuple[tuple[float, ...], ...]
Side = float | tuple[float, ...] | None
Pool = Literal["never_treated", "not_yet_treated"]


@dataclass(frozen=True)
class UnitFilter:
    """A selection of units by rule."""

    adoption: tuple[Period | None, Period | None] | None = option(
        None, "First and last adoption period, inclusive. Either may be null."
    )
    exclude: Names = option((), "Units to leave out.")


Selection = UnitFilter | Names


@dataclass(frozen=True)
class DataOptions:
    """Where the panel is and what its columns mean."""

    path: str | None = option(None, "The data file, relative to the working directory.")
    url: str | None = option(None, "Where to fetch `path` from when it is absent. Needs `sha256`.")
    sha256: str | None = option(None, "The checksum that the file must have.")
    unit: str = option("", "The column that names the units. Required.")
    time: str = option("", "The column of periods. Required, except in the wide layout.")
    outcome: str = option("", "The outcome column. Required.")
    treatment: str | None = option(None, "An on/off column. Give this or `adoption`.")
    adoption: str | dict[str, Period | None] | None = option(
        None, "A column of first treated periods, or a map from unit to period."
    )
    log: Columns = option((), "Columns to replace by their natural logarithm.")
    keep: dict[str, Values] = option(dict, "Keep only the rows with these values, by column.")
    drop: dict[str, Values] = option(dict, "Drop the rows with these values, by column.")
    layout: Literal["long", "wide"] = option("long", "`wide`: one column per period.")
    variable: str | None = option(None, "Wide layout: the column that names each row's variable.")
    never_treated: Values | None = option(
        None, "Adoption values that mean never, besides empty and Inf. Default: 0 and 9999."
    )
    encoding: str | None = option(None, "A text file's encoding. Default: detected.")
    delimiter: str | None = option(None, "A text file's delimiter. Default: detected.")
    decimal: Literal[".", ","] | None = option(None, "The decimal mark. Default: detected.")
    date_format: str | None = option(None, "A `strptime` format, such as `%d/%m/%Y`.")
    sheet: str | None = option(None, "An Excel sheet's name, or its number from 1.")
    missing_values: Names = option((), "Further cell values that mean missing, such as -999.")


@dataclass(frozen=True)
class DesignOptions:
    """Which units, periods and variables enter a fit."""

    treated: Selection | None = option(None, "The treated units to study. Default: all.")
    donors: Selection | None = option(None, "A selection that narrows the donors.")
    donor_pool: Pool = option(
        "never_treated", "`not_yet_treated` adds later adopters as donors for TSUS and TAUS."
    )
    horizon: int | None = option(None, "Report event times 0 to horizon - 1. Default: all.", ge=1)
    anticipation: int = option(0, "End the fit this many periods before adoption.", ge=0)
    pre_periods: int | None = option(None, "Fit on the last n pre-treatment periods only.", ge=4)
    missing: Literal["drop_periods", "drop_donors"] = option(
        "drop_periods", "What a donor's gap removes: that period, or that donor."
    )
    features: Columns | None = option(None, "The columns to match on. Default: the outcome.")
    cov_adj: dict[str, Columns] | Columns | None = option(
        None, "`constant`, `trend` or data columns: a list for every feature, or a map by feature."
    )
    constant: bool = option(False, "One intercept common to all features.")
    cointegrated: bool = option(False, "Model residuals on the donors' first differences.")
    collapse: Literal["cohort"] | None = option(None, "Fit the mean of each adoption cohort.")
    P: Matrix | None = option(
        None, "A file or matrix of post-treatment predictors, to replace the data's."
    )


@dataclass(frozen=True)
class Constraint:
    """A set of weights, in the terms of the software paper."""

    p: Literal["no norm", "L1", "L2", "L1-L2"] = field(metadata={"description": "The norm."})
    dir: Literal["==", "=", "<=", "==/<="] | None = option(None, "How the norm meets its size.")
    lb: float | None = option(None, "The weights' lower bound: 0, or -inf.")

    @property
    def fixed_sum(self) -> bool:
        """Whether the L1 norm equals its size."""
        return self.p.startswith("L1") and self.dir != "<="

    @property
    def sizes(self) -> tuple[str, ...]:
        """The keys that size the set."""
        return {"no norm": (), "L1-L2": ("Q", "Q2")}.get(self.p, ("Q",))


NAMED_CONSTRAINTS = {
    "simplex": Constraint("L1", "==", 0),
    "lasso": Constraint("L1", "<="),
    "ridge": Constraint("L2", "<="),
    "ols": Constraint("no norm"),
    "L1-L2": Constraint("L1-L2", "==/<=", 0),
}


@dataclass(frozen=True)
class Predictor:
    """A column's mean over some pre-treatment periods; by default over all."""

    column: str = field(metadata={"description": "The column. The outcome gives a lagged outcome."})
    window: Annotated[tuple[Period, ...], _OneOrMany()] = option(
        (), "A period, or the first and last."
    )
    event_window: tuple[int, int] | None = option(None, "The first and last event time instead.")


@dataclass(frozen=True)
class WeightOptions:
    """How the donors' weights are chosen."""

    constraint: Literal["simplex", "lasso", "ridge", "ols", "L1-L2"] | Constraint = option(
        "simplex", "The set that the weights lie in."
    )
    Q: float | None = option(None, "The L1 size (default 1), or ridge's radius (tuned).", gt=0)
    Q2: float | None = option(None, "The L2 radius of L1-L2. Default: tuned.", gt=0)
    V: dict[str, float] | Matrix = option(
        "identity", "`identity`, `inverse_sd`, `pooled`, weights by feature, a file or a matrix."
    )
    nu: float = option(1.0, "With `V: pooled`: 0 is separate fits, 1 fully pooled.", ge=0, le=1)
    group: str = option(ALL, "With `V: pooled`: the group whose units are fitted jointly.")
    backend: Literal["outcome", "mscmt", "malo", "penalized"] = option(
        "outcome", "Match the features, or the predictors, or either with a penalty on distance."
    )
    predictors: tuple[Predictor, ...] | None = option(
        None, "Each a column, `{column, window}` or `{column, event_window}`."
    )
    canonical_v: Literal["min.loss.w", "max.order"] = option(
        "min.loss.w", "Which of the equivalent predictor weights to report as `v`."
    )
    seed: int = option(0, "Added to `inference.seed` to seed `mscmt`.", ge=0)
    penalty: float | None = option(None, "Lambda of `penalized`. Default: cross-validated.", ge=0)
    given: dict[str, float] | None = option(None, "Your own weights, by donor.")
    augment: Literal["ridge"] | None = option(None, "Correct the weights by a ridge regression.")
    augment_penalty: float | None = option(None, "Its lambda. Default: cross-validated.", gt=0)
    augment_folds: Literal["periods", "augsynth"] = option(
        "periods",
        "What cross-validation leaves out. `augsynth`: each period or predictor but the last.",
    )
    residualize: bool = option(False, "Augment on the features' residuals from the predictors.")

    @property
    def on_simplex(self) -> bool:
        """Whether the constraint is the unit simplex."""
        shape = self.shape
        return shape.p == "L1" and shape.fixed_sum and self.Q in (None, 1)

    @property
    def plain_simplex(self) -> bool:
        """Whether the weights, before any augmentation, are a simplex fit of the features."""
        return self.on_simplex and self.backend == "outcome" and self.given is None

    @property
    def shape(self) -> Constraint:
        """The constraint in general form."""
        named = self.constraint
        return NAMED_CONSTRAINTS[named] if isinstance(named, str) else named

    @property
    def pooled(self) -> bool:
        """Whether units are fitted jointly."""
        return self.V == "pooled" and self.nu > 0

    @property
    def supplied_v(self) -> Matrix | None:
        """V, if it is a file or a matrix."""
        built_in = self.V in ("identity", "inverse_sd", "pooled")
        return None if built_in or isinstance(self.V, dict) else self.V


@dataclass(frozen=True)
class InSampleOptions:
    """The options that determine the simulated draws."""

    seed: int = option(8894, "Seeds every random draw.", ge=0)
    u_missp: bool = option(True, "Model the residuals' mean instead of taking it as zero.")
    u_sigma: Literal["HC0", "HC1", "HC2", "HC3", "HC4"] = option("HC1", "The variance correction.")
    u_order: int = option(
        1, "Polynomial order of the residuals' model.", ge=0, le=limits.POLYNOMIAL_ORDER
    )
    u_lags: int = option(0, "Lags in the residuals' model.", ge=0, le=limits.LAGS)
    rho: Literal["type-1", "type-2", "type-3"] | float = option(
        "type-2", "The rule for the threshold under which a constraint binds, or its value."
    )
    rho_max: float = option(0.2, "The cap on a rho chosen by rule.", gt=0)
    u_design: Matrix | None = option(
        None, "A file or matrix of regressors for the residuals' mean."
    )
    conventions: Literal["paper", "scpi_pkg"] = option(
        "paper", "`scpi_pkg` imitates that package, only to reproduce published findings."
    )


@dataclass(frozen=True)
class InferenceOptions(InSampleOptions):
    """How the prediction intervals are built. Their level is 1 - u_alpha - e_alpha."""

    sims: int = option(200, "Simulated draws. 0: point predictions only.", ge=0, le=limits.DRAWS)
    u_alpha: float = option(0.05, "The in-sample bounds' error rate.", gt=0, lt=1)
    e_alpha: float = option(0.05, "The out-of-sample bounds' error rate.", gt=0, lt=1)
    e_method: Literal["gaussian", "ls", "qreg"] = option(
        "gaussian", "Sub-Gaussian, location-scale or quantile-regression bounds."
    )
    e_order: int = option(
        1, "Polynomial order of the out-of-sample model.", ge=0, le=limits.POLYNOMIAL_ORDER
    )
    e_lags: int = option(0, "Lags in the out-of-sample model.", ge=0, le=limits.LAGS)
    e_scale: Literal["log_variance", "residual_sd"] = option(
        "log_variance", "How the out-of-sample scale is estimated."
    )
    e_dependence: Literal["any", "independent_over_time", "independent"] = option(
        "any", "What averages may assume about their cells' errors."
    )
    e_design: Matrix | None = option(None, "A file or matrix of out-of-sample regressors.")
    w_bounds: tuple[Side, Side] = option(
        (None, None), "Your own in-sample bounds. A side is null, a number or one per period."
    )
    e_bounds: tuple[Side, Side] = option((None, None), "Your own out-of-sample bounds, likewise.")
    unit_average_bound: Literal["separate", "joint"] = option(
        "separate", "`joint` bounds a group's in-sample error under one summed constraint."
    )


@dataclass(frozen=True)
class RobustnessOptions:
    """Checks that each add a table and a figure."""

    placebo_shift: int | None = option(
        None, "Repeat with adoption this many periods earlier.", ge=1
    )
    leave_one_out: bool = option(False, "Repeat the point predictions without each donor.")
    sensitivity: bool | tuple[float, ...] | None = option(
        None, "Multiples of the out-of-sample scale; `true` is 0.25, 0.5, 1, 1.5 and 2."
    )


@dataclass(frozen=True)
class TestOptions:
    """What all tests take."""

    alpha: float = option(0.1, "The level of the test.", gt=0, lt=1)


@dataclass(frozen=True)
class SeededTestOptions(TestOptions):
    """What the tests take that may draw at random."""

    seed: int = option(0, "Added to `inference.seed`.", ge=0)


@dataclass(frozen=True)
class PlaceboOptions(SeededTestOptions):
    """The in-space placebo test."""

    include_treated: bool = option(True, "Keep the treated unit among the placebos' donors.")
    draws: int = option(1999, "Placebo averages drawn for a group.", ge=1, le=limits.DRAWS // 10)


@dataclass(frozen=True)
class LeaveTwoOutOptions(SeededTestOptions):
    """The leave-two-out placebo test."""

    max_pairs: int | None = option(None, "Use at most this many pairs, drawn at random.", ge=1)


@dataclass(frozen=True)
class ConformalOptions(SeededTestOptions):
    """Conformal inference."""

    permutations: int = option(
        0,
        "Random permutations for the joint p-value. 0: all cyclic shifts.",
        ge=0,
        le=limits.DRAWS // 10,
    )


@dataclass(frozen=True)
class TTestOptions(TestOptions):
    """The debiased t-test."""

    K: Literal["auto"] | int = option(3, "The number of folds, at least 2.")


@dataclass(frozen=True)
class Tests:
    """The classical tests to run. `{}` or `true` runs one with its defaults, and `false` none."""

    placebo: PlaceboOptions | None = option(None, "The in-space placebo test.")
    lto: LeaveTwoOutOptions | None = option(None, "The leave-two-out placebo test.")
    conformal: ConformalOptions | None = option(None, "Conformal intervals and the joint p-value.")
    ttest: TTestOptions | None = option(None, "The debiased t-test.")

    def chosen(self, seed: int) -> dict[str, Any]:
        """The options of each test to run, with the study's `seed` added to their own."""
        return {
            name: replace(own, seed=seed + own.seed) if isinstance(own, SeededTestOptions) else own
            for name, own in vars(self).items()
            if own is not None
        }


@dataclass(frozen=True)
class Colors:
    """Any colour that matplotlib knows. The defaults suit colour-blind readers."""

    observed: str = option("#1a1a1a", "The treated unit.")
    synthetic: str = option("#0072B2", "The synthetic control and its intervals.")
    effect: str = option("#D55E00", "Effects and their intervals.")


@dataclass(frozen=True)
class FigureOptions:
    """How the figures look."""

    formats: Annotated[tuple[Literal["png", "pdf", "svg"], ...], _OneOrMany()] = option(
        ("png",), "The file formats to write."
    )
    x_label: str | None = option(None, "The time axis's label. Default: the column's name.")
    y_label: str | None = option(None, "The outcome's label. Default: the column's name.")
    event_label: str | None = option(None, "A text beside the line that marks adoption.")
    colors: Colors = option(Colors, "The colours.")
    time_range: tuple[Period | None, Period | None] | None = option(
        None, "The first and last period shown on calendar axes."
    )
    ticks: tuple[Period, ...] | None = option(None, "The periods labelled on calendar axes.")
    size: tuple[float, float] | None = option(None, "Width and height in inches. Default: to fit.")
    dpi: int = option(150, "The resolution of PNG files.", ge=30, le=1200)
    intervals: Literal["full", "in_sample"] = option(
        "full", "`in_sample` draws only the uncertainty from estimating the weights."
    )
    band: bool = option(True, "Draw the simultaneous band.")
    sensitivity_event_time: int | None = option(
        None, "Show the sensitivity of this event time's effect. Default: of the time average."
    )
    units: Names | None = option(
        None, "The units with a panel of their own. Default: 30, from least to greatest effect."
    )


@dataclass(frozen=True)
class ComputeOptions:
    """How the work is split and solved. No result depends on the split."""

    draws_per_shard: Literal["auto"] | int = option("auto", "Draws in one `simulate_shard` job.")
    units_per_job: Literal["auto"] | int = option("auto", "Treated units in one job.")
    queue: bool = option(
        False, "Size `auto` jobs for a cluster's queue. The SLURM profile sets it."
    )
    solver: Literal["auto", "ecos"] = option("auto", "`ecos`: the slow reference solver only.")


@dataclass(frozen=True)
class UnitOptions:
    """The options that one unit may override."""

    design: DesignOptions = option(DesignOptions, "Overrides of `design`.")
    weights: WeightOptions = option(WeightOptions, "Overrides of `weights`.")
    inference: InferenceOptions = option(InferenceOptions, "Overrides of `inference`.")


@dataclass(frozen=True)
class Scenario(UnitOptions):
    """One complete analysis of the data."""

    data: DataOptions = option(DataOptions, "The panel.")
    groups: dict[str, Selection] = option(dict, "Named selections of units to average over.")
    units: dict[str, UnitOptions] = option(dict, "Overrides by unit.")
    robustness: RobustnessOptions = option(RobustnessOptions, "Robustness checks.")
    tests: Tests = option(Tests, "The classical tests.")
    figures: FigureOptions = option(FigureOptions, "The figures.")


@dataclass(frozen=True)
class Config(Scenario):
    """A scpi-flow study."""

    output: str = option("results/default", "The results folder.")
    scenarios: dict[str, Scenario] = option(dict, "Named overrides of the study, which is `main`.")
    compute: ComputeOptions = option(ComputeOptions, "Sharding and the solver.")
