"""How far to trust a headline: a few lines from the tables, each with what to try next."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from scpi_lib.core.names import counted, listing
from scpi_lib.figures.view import View
from scpi_lib.report.finding import Finding
from scpi_lib.report.scope import Record, records

POOR_FIT = 0.5
"""A fit is poor if it leaves more than this share of the unit's pre-treatment variance,"""
OUTLYING_FIT = 3
"""or if its RMSPE is over this many times the median unit's."""
SHORTER = 0.75
"""The share of this scenario's length under which another is pointed out."""
MOST_NOTICES = 3
GRAVE = (
    "scpi_pkg_conventions",
    "perfect_fit",
    "unbounded",
    "effect_outside_interval",
    "too_few_placebos",
    "interval_missing",
    "failed_solves",
    "treatment_unknown",
    "adoption_uncertain",
    "thousands_assumed",
    "group_span_cut",
    "composition_changes",
    "radius_depends_on_unit",
    "few_placebos",
    "no_prediction",
    "costly_donor",
)
"""The notices that can change how a headline is read, the gravest first."""
_WHERE = {"donors": "on the donors", "dates": "on earlier dates"}
_REASONS = {
    "always_treated": ("treated from the first period", "Earlier data would bring those in."),
    "too_few_periods": ("too few periods before adoption", "Earlier data would bring those in."),
    "too_few_donors": ("too few donors", "Try design.donor_pool: not_yet_treated."),
}


@dataclass(frozen=True)
class Line:
    """What the tables show on one topic, and what to do about it."""

    topic: str
    text: str
    advice: str = ""
    warning: bool = False


def poor_fits(view: View) -> list[str]:
    """The units that are fitted poorly, the largest RMSPE first."""
    series = view.own("series").dropna(subset=["observed", "synthetic"])
    variance = series[series["event_time"] < 0].groupby("unit")["observed"].var(ddof=0)
    fits = view.own("fits").query("not perfect_fit")
    rmspe = fits.set_index("unit")["rmspe_pre"].sort_values(ascending=False)
    unexplained = rmspe**2 > POOR_FIT * variance.reindex(rmspe.index)
    return list(rmspe.index[unexplained | (rmspe > OUTLYING_FIT * rmspe.median())])


def _fit(finding: Finding) -> Line:
    fits, poor = finding.view.own("fits"), poor_fits(finding.view)
    whose = "the median unit's synthetic control" if len(fits) > 1 else "the synthetic control"
    error = float(fits["rmspe_pre"].median())
    shown = finding.digits.at({"effect": 1.0, "lower": -error, "upper": error})(error)
    text = f"Before adoption, {whose} is typically off by {shown} (RMSPE)."
    if not poor:
        return Line("Fit", f"{text} No fit stands out as poor.")
    which = f" for {len(poor):,} of {len(fits):,}: {listing(poor, 3)}" if len(fits) > 1 else ""
    advice = "Try more donors" + (
        "" if (fits["backend"] == "sdid").any() else " or weights.backend: sdid"
    )
    advice += ", or leave them out with design.treated.exclude." if len(fits) > 1 else "."
    return Line("Fit", f"{text} The fit is poor{which}.", advice, True)


def _left_out(finding: Finding) -> Line:
    tables = finding.view.tables
    skipped = set(tables["units"].query("role == 'skipped'")["unit"])
    absent = [row for row in finding.units if row["unit"] not in finding.members]
    lacking = skipped | {row["unit"] for row in absent}
    if not lacking and finding.row is not None:
        return Line("Left out", "None of the treated units that the study selects.")
    notices = tables["notices"]
    refusals = notices[notices["message"].str.match("Skipped|Not in TSUA or TAUA")]
    causes = refusals[refusals["unit"].isin(lacking)].drop_duplicates("unit")
    parts, advice = [], []
    for code, own in causes.groupby("code", sort=False):
        reason, remedy = _REASONS.get(str(code), (str(code).replace("_", " "), ""))
        parts.append(f"{reason}: {_named(own['unit'])}")
        advice.append(remedy or "The notices give each cause.")
    if short := sorted(lacking - set(causes["unit"])):
        parts.append(f"not observed for the average's whole span: {_named(pd.Series(short))}")
        advice.append("A shorter design.horizon or averages.balance: false keeps the late ones.")
    if finding.row is None:
        parts = parts or ["no fit can be averaged"]
        advice = [*advice, *notices.loc[notices["code"] == "group_empty", "message"][:1]]
    text = " ".join(f"{part[0].upper()}{part[1:]}." for part in parts)
    return Line("Left out", text, " ".join(dict.fromkeys(advice)), True)


def _named(units: pd.Series) -> str:
    return listing(units, 3) if len(units) <= 3 else counted(len(units), "unit")


def _notices(finding: Finding) -> Iterator[Line]:
    notices = finding.view.tables["notices"]
    if finding.view.calibrated:
        notices = notices[notices["code"] != "perfect_fit"]
    present = [code for code in GRAVE if (notices["code"] == code).any()]
    for code in present[:MOST_NOTICES]:
        own = notices[notices["code"] == code]
        units, first = own["unit"].dropna().drop_duplicates(), own["message"].iloc[0]
        whom = f"{listing(units, 1)}: " if len(units) else ""
        yield Line(code.replace("_", " ").capitalize(), whom + first, warning=True)
    if rest := [code.replace("_", " ") for code in present[MOST_NOTICES:]]:
        yield Line("Also", f"{listing(rest).capitalize()}.", "See the notices below.", True)


@dataclass(frozen=True)
class Scores:
    """A scenario's backtest, by kind of law."""

    average: dict[str, Record]
    """Of the headline's predictand."""
    periods: dict[str, Record]

    @property
    def surest(self) -> Record:
        """The kind with the most trials of the average."""
        return max(self.average.values(), key=lambda row: row["n"])


def scores(finding: Finding) -> Scores | None:
    """None if no interval like the headline's was scored."""
    rows = [row for row in records(finding.view.tables["backtest"]) if row["n"]]
    average, periods = (
        {row["kind"]: row for row in rows if row["predictand"] == name}
        for name in (finding.row["predictand"] if finding.row else "TAUS", "TSUS")
    )
    return Scores(average, periods) if average else None


def _shorter(finding: Finding, own: Record, others: Mapping[str, Finding]) -> str:
    """The scenario on the same data whose intervals kept their level at the least length."""
    rivals = {
        name: row
        for name, other in others.items()
        if other.view.scenario.data == finding.view.scenario.data
        and (found := scores(other))
        and (row := found.average.get(own["kind"]))
        and row["predictand"] == own["predictand"]
        and row["coverage"] >= row["level"] >= own["level"]
        and row["length"] < SHORTER * own["length"]
        and not (other.view.tables["notices"]["code"] == "undercoverage").any()
    }
    if not rivals:
        return ""
    name = min(rivals, key=lambda name: rivals[name]["length"])
    saved = 1 - rivals[name]["length"] / own["length"]
    return f"See scenario {name}, whose intervals were {saved:.0%} shorter."


def _backtest(finding: Finding, others: Mapping[str, Finding]) -> Line:
    notices, found = finding.view.tables["notices"], scores(finding)
    if found is None:
        why = notices.loc[
            notices["code"].isin(["backtest_skipped", "backtest_unscored"]), "message"
        ]
        if len(why):
            return Line("Backtest", why.iloc[0], warning=True)
        text = "None has scored these intervals on this panel."
        return Line("Backtest", text, "Set robustness.backtest: true, with inference.sims above 0.")
    held = " and ".join(
        f"{round(row['coverage'] * row['n']):,} of {counted(row['n'], 'trial')} {_WHERE[kind]}"
        for kind, row in found.average.items()
    )
    own = found.surest
    text = f"Where the true effect is zero, intervals like this one contained it in {held}."
    if math.isfinite(own["length_ratio"]):
        text += f" They were {own['length_ratio']:.1f} times as long as needed."
    short = notices.loc[notices["code"] == "undercoverage", "message"]
    long = notices.loc[notices["code"] == "overlong", "message"]
    long = long[long.str.contains(own["predictand"])]
    remedy = _shorter(finding, own, others) or "".join(long[:1]).partition("called for. ")[2]
    return Line("Backtest", text, short.iloc[0] if len(short) else remedy, len(short) > 0)


def trust(finding: Finding, others: Mapping[str, Finding]) -> list[Line]:
    """The fit, the backtest, the units left out, and the gravest notices."""
    return [_fit(finding), _backtest(finding, others), _left_out(finding), *_notices(finding)]
