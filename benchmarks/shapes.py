"""Real panels with gaps, with a roll-out to everyone and with clusters, under made-up laws."""

import argparse
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

import scpi_lib
from benchmarks.designs import MOST_UNITS, Random, Study
from benchmarks.hard_designs import ESTIMATORS
from benchmarks.pages import Row, Table, parse
from benchmarks.panels import panel
from scpi_lib.core.arrays import Floats, Ints, rms

LAWS = 60
PANELS = {
    "wages": False,
    "cigarettes": False,
    "gdp": False,
    "violent crime": False,
    "road deaths": True,
    "school spending": False,
    "fertility": True,
}
"""By name, whether logs are taken. The last three have shaped no constant of the library."""
SHAPES = ("Complete", "5% missing", "20% missing", "Entry and exit")
DEPENDENCES = ("any", "independent_over_time")
COUNTIES = ("county jobs", "county income")
GAPS = Table(
    "gaps", ("Shape", "Answers", "Average covers", "Units", "Bands", "Bias", "RMSE over complete")
)
ROLL_OUT = Table(
    "roll-out",
    (
        "Panel",
        "Covers",
        "Bias",
        "Callaway–Sant'Anna covers",
        "RMSE over theirs",
        "Length over theirs",
    ),
)
CLUSTERS = Table(
    "clusters",
    (
        "Panel",
        "States",
        "Covers",
        "Units",
        "Bias",
        "Without `cluster`",
        "Length over states' means",
    ),
)
PAPER = Table("paper-clusters", ("Panel", "`e_dependence`", "Average covers", "Units", "Length"))
TABLES = (GAPS, ROLL_OUT, CLUSTERS, PAPER)


@dataclass(frozen=True)
class Outcome:
    """How one study fared, in which every true effect is zero. NaN stands for no answer."""

    error: float = np.nan
    half_width: float = np.nan
    covers: float = 0.0
    units_cover: float = np.nan
    band_covers: float = 0.0


def outcome_of(study: Study, estimator: str, **data: str) -> Outcome:
    """Run a study, and score its overall average, its units' averages and its band."""
    config = study.config(ESTIMATORS[estimator])
    config["data"] |= data
    try:
        effects = scpi_lib.analyze(study.frame(), config, progress=False).effects
    except scpi_lib.ScpiError:
        return Outcome()
    effects = effects[effects["n_cells"] > 0]
    covers = (effects["lower"] <= 0) & (effects["upper"] >= 0)
    in_band = (effects["lower_simultaneous"] <= 0) & (effects["upper_simultaneous"] >= 0)
    overall = effects["predictand"] == "TAUA"
    average = effects[overall].iloc[0]
    return Outcome(
        error=average["effect"],
        half_width=(average["upper"] - average["lower"]) / 2,
        covers=float(covers[overall].iloc[0]),
        units_cover=float(covers[effects["predictand"] == "TAUS"].mean()),
        band_covers=float(in_band[effects["predictand"] == "TSUA"].all()),
    )


def some_units(rng: Random, name: str) -> Floats:
    """Draw units of one of the `PANELS`, in a random order."""
    values = panel(name).to_numpy()
    values = np.log(values) if PANELS[name] else values
    return np.asarray(values[rng.permutation(len(values))[:MOST_UNITS]])


def _sections(**design: Any) -> dict[str, Any]:
    return {"design": {"horizon": 5} | design, "averages": {"balance": False}}


def with_gaps(rng: Random, name: str, estimator: str) -> list[Outcome]:
    """A quarter of the units adopt on two dates: with an outcome for each of the `SHAPES`."""
    values = some_units(rng, name)
    (units, periods), times = values.shape, np.arange(values.shape[1])
    dates = rng.integers(int(0.55 * periods), periods - 4, 2)
    study = Study(values, np.resize(dates, units // 4).tolist(), sections=_sections())
    enters = np.where(rng.random(units) < 0.3, rng.integers(1, int(0.4 * periods), units), 0)
    leaves = np.where(rng.random(units) < 0.3, rng.integers(periods // 2, periods, units), periods)
    leaves[: len(study.adoption)] = periods
    chance, absent = (
        rng.random(values.shape),
        (times < enters[:, None]) | (times >= leaves[:, None]),
    )
    holed = (np.where(missing, np.nan, values) for missing in (chance < 0.05, chance < 0.2, absent))
    return [outcome_of(replace(study, outcomes=own), estimator) for own in (values, *holed)]


def callaway_santanna(values: Floats, adoption: Ints, horizon: int) -> Outcome:
    """Their mean over all cells with not-yet-treated comparisons, with its influence function."""
    effects, influence, cells = [], np.zeros(len(values)), 0
    for date in np.unique(adoption):
        for period in range(date, min(date + horizon, values.shape[1])):
            treated, compared = adoption == date, adoption > period
            if compared.any():
                change, count = values[:, period] - values[:, date - 1], int(treated.sum())
                effects += [change[treated].mean() - change[compared].mean()] * count
                influence += treated * (change - change[treated].mean())
                influence -= compared * (change - change[compared].mean()) * count / compared.sum()
                cells += count
    error, half_width = (
        np.mean(effects),
        NormalDist().inv_cdf(0.95) * np.linalg.norm(influence) / cells,
    )
    return Outcome(float(error), float(half_width), float(abs(error) <= half_width))


def everyone_adopts(rng: Random, name: str, estimator: str) -> list[Outcome]:
    """All units adopt in six waves. Returns our outcome, and Callaway and Sant'Anna's."""
    values = some_units(rng, name)
    waves = np.sort(rng.choice(np.arange(int(0.4 * values.shape[1]), values.shape[1]), 6, False))
    adoption = np.resize(waves, len(values))
    study = Study(values, adoption.tolist(), sections=_sections(donor_pool="until_treated"))
    return [outcome_of(study, estimator), callaway_santanna(values, adoption, 5)]


def _counties(name: str) -> pd.DataFrame:
    """A county panel in logs. A county's code is its state's times 1,000, plus its own."""
    wide = panel(name)
    return np.log(wide[(wide > 0).all(axis=1)])


def state_laws(rng: Random, name: str, estimator: str, laws: int) -> list[Outcome]:
    """Some states' counties adopt together: with the cluster, without it, and as states' means."""
    wide = _counties(name)
    states, periods = wide.index.to_numpy().astype(int) // 1000, wide.shape[1]
    order, sections = rng.permutation(np.unique(states)), {"design": {"horizon": 3}}
    date, treated = int(rng.integers(0.55 * periods, periods - 2)), np.isin(states, order[:laws])
    rows = np.argsort(~treated, kind="stable")
    columns = {"state": states[rows, None]}
    study = Study(wide.to_numpy()[rows], [date] * int(treated.sum()), None, sections, columns)
    by_state = wide.groupby(states)
    sizes = {"counties": by_state.size()[order].to_numpy()[:, None]}
    weighted = sections | {"averages": {"weight": "counties"}}
    means = Study(by_state.mean().loc[order].to_numpy(), [date] * laws, None, weighted, sizes)
    return [
        outcome_of(study, estimator, cluster="state"),
        outcome_of(study, estimator),
        outcome_of(means, estimator),
    ]


def paper_on_states(rng: Random, name: str, _: str) -> list[Outcome]:
    """Three counties of 12 states each, 4 of which adopt, under each of `DEPENDENCES`."""
    wide = _counties(name)
    states = wide.index.to_numpy().astype(int) // 1000
    large = [state for state in np.unique(states) if np.sum(states == state) >= 3]
    picked = [
        rng.choice(np.flatnonzero(states == own), 3, False) for own in rng.choice(large, 12, False)
    ]
    rows, date = np.concatenate(picked), wide.shape[1] - int(rng.integers(3, 6))
    study = Study(wide.to_numpy()[rows], [date] * 12, columns={"state": states[rows, None]})
    settings = ({"inference": {"sims": 100, "e_dependence": own}} for own in DEPENDENCES)
    studies = (replace(study, sections={"design": {"horizon": 3}} | own) for own in settings)
    return [outcome_of(own, "outcome", cluster="state") for own in studies]


Trial = Callable[..., list[Outcome]]
Scores = list[dict[str, Floats]]
"""For each of a trial's studies, each field of `Outcome` by law."""


def _law(trial: Trial, name: str, estimator: str, law: int) -> list[Outcome]:
    return trial(np.random.default_rng([zlib.crc32(name.encode()), law]), name, estimator)


def scores(trial: Trial, name: str, options: argparse.Namespace) -> Scores:
    """Run a trial under many laws on one panel."""
    with ProcessPoolExecutor(options.cores) as pool:
        laws = list(pool.map(partial(_law, trial, name, options.estimator), range(options.laws)))
    return [
        {field: np.array([getattr(own, field) for own in study]) for field in vars(Outcome())}
        for study in zip(*laws, strict=True)
    ]


def _bias(found: dict[str, Floats]) -> float:
    return float(np.nanmean(found["error"]) / np.nanstd(found["error"]))


def _ratio(first: dict[str, Floats], second: dict[str, Floats], field: str) -> float:
    size = np.nanmean if field == "half_width" else lambda values: rms(values[~np.isnan(values)])
    return float(size(first[field]) / size(second[field]))


def _over_panels(values: list[float], form: str) -> str:
    return f"{np.mean(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def gap_rows(options: argparse.Namespace) -> Iterator[Row]:
    """By shape, the mean over panels with the least and the greatest."""
    by_panel = [scores(with_gaps, name, options) for name in options.panels]
    for at, shape in enumerate(SHAPES):
        found = [own[at] for own in by_panel]
        yield (
            shape,
            f"{np.mean([~np.isnan(own['half_width']) for own in found]):.0%}",
            *(
                _over_panels([float(np.nanmean(own[field])) for own in found], ".0%")
                for field in ("covers", "units_cover", "band_covers")
            ),
            _over_panels(list(map(_bias, found)), "+.2f"),
            _over_panels([_ratio(own[at], own[0], "error") for own in by_panel], ".2f"),
        )


def roll_out_rows(options: argparse.Namespace) -> Iterator[Row]:
    """By panel, and their mean."""
    rows, forms = [], (".0%", "+.2f", ".0%", ".2f", ".2f")
    for name in options.panels:
        ours, theirs = scores(everyone_adopts, name, options)
        ratios = (_ratio(ours, theirs, field) for field in ("error", "half_width"))
        rows.append((ours["covers"].mean(), _bias(ours), theirs["covers"].mean(), *ratios))
        yield name.capitalize(), *map(format, rows[-1], forms)
    yield "Mean", *map(format, np.mean(rows, axis=0), forms)


def cluster_rows(options: argparse.Namespace) -> Iterator[Row]:
    """By panel and number of treated states."""
    for name in options.counties:
        for laws in options.states:
            ours, alone, means = scores(partial(state_laws, laws=laws), name, options)
            yield (
                name.capitalize(),
                laws,
                f"{ours['covers'].mean():.0%}",
                f"{ours['units_cover'].mean():.0%}",
                f"{_bias(ours):+.2f}",
                f"{alone['covers'].mean():.0%}",
                f"{_ratio(ours, means, 'half_width'):.2f}",
            )


def paper_rows(options: argparse.Namespace) -> Iterator[Row]:
    """By panel and by what the paper's method assumes of the errors."""
    for name in options.counties:
        for assumed, own in zip(DEPENDENCES, scores(paper_on_states, name, options), strict=True):
            length = np.nanmean(own["half_width"]) / np.nanquantile(np.abs(own["error"]), 0.9)
            covers = (f"{np.nanmean(own[field]):.0%}" for field in ("covers", "units_cover"))
            yield name.capitalize(), f"`{assumed}`", *covers, f"{length:.1f}×"


def main() -> None:
    """Print one of the docs' tables."""
    rows = {GAPS: gap_rows, ROLL_OUT: roll_out_rows, CLUSTERS: cluster_rows, PAPER: paper_rows}
    parser, tables = argparse.ArgumentParser(description=__doc__), {t.name: t for t in TABLES}
    parser.add_argument("--table", choices=tables, required=True)
    parser.add_argument("--estimator", choices=ESTIMATORS, default="forecast")
    parser.add_argument("--panels", nargs="+", choices=PANELS, default=list(PANELS))
    parser.add_argument("--counties", nargs="+", choices=COUNTIES, default=list(COUNTIES))
    parser.add_argument("--states", nargs="+", type=int, default=[2, 4, 8])
    parser.add_argument("--laws", type=int, default=LAWS)
    parser.add_argument("--cores", type=int, default=2)
    options = parse(parser, fixed=("estimator", "panels", "counties", "states", "laws"))
    table = tables[options.table]
    table.show(rows[table](options), options.write)


if __name__ == "__main__":
    main()
