"""Which treated units are predicted poorly before adoption, and whether the headline suffers."""

import statistics

from scpi_lib.report.finding import Finding
from scpi_lib.report.lines import Line, some_units
from scpi_lib.report.scope import Record, Records

POOR_FIT = 0.5
"""A fit is poor if it leaves more than this share of the unit's pre-treatment variance,"""
OUTLYING_FIT = 3
"""or if its RMSPE is over this many times the median unit's, or the donors' upper quartile."""
TELLING_SHARE = 1 / 3
"""The share of a calibrated headline's weight from which poor fits cast doubt on it."""
_COLUMNS = (
    *("unit", "perfect_fit", "rmspe_pre", "rmspe_donors", "variance_pre"),
    *("rmspe_forecast", "rmspe_forecast_donors"),
)


def _specific_fits(finding: Finding) -> Records:
    """Each unit's first."""
    return list({row["unit"]: row for row in finding.read("fits", _COLUMNS)[::-1]}.values())[::-1]


def _error(fit: Record) -> float | None:
    """A forecast is judged out of sample, since it never uses its gaps in level."""
    error = fit["rmspe_pre" if fit["rmspe_forecast"] is None else "rmspe_forecast"]
    return None if error is None else float(error)


def _is_poor(fit: Record, median: float, any_fit: bool) -> bool:
    error = _error(fit) or 0.0
    forecast = fit["rmspe_forecast"] is not None
    donors = fit["rmspe_forecast_donors" if forecast else "rmspe_donors"] or 0.0
    has_standard = donors > 1e-6 * error  # Donors that are fitted exactly set none.
    if forecast:
        return error > OUTLYING_FIT * (donors if has_standard else median)
    # A fit as good as the placebos' is one that calibrated intervals allow for.
    allowed = any_fit and error <= donors
    unexplained = error**2 > POOR_FIT * fit["variance_pre"] and not allowed
    return unexplained or error > OUTLYING_FIT * (min(donors, median) if has_standard else median)


def poor_fits(finding: Finding) -> list[str]:
    """The units that are predicted poorly, the largest error first."""
    fits = [f for f in _specific_fits(finding) if not f["perfect_fit"] and _error(f) is not None]
    median = statistics.median([_error(fit) or 0.0 for fit in fits] or [0.0])
    worst_first = sorted(fits, key=lambda fit: -(_error(fit) or 0.0))
    return [fit["unit"] for fit in worst_first if _is_poor(fit, median, finding.method.any_fit)]


def _casts_doubt(finding: Finding, poor: list[str]) -> bool:
    """Calibrated intervals grow with a unit's errors, so there a few poor fits do not."""
    members = finding.members.intersection(poor)
    if not members or not finding.method.any_fit or not (finding.row and finding.row["group"]):
        return bool(members)
    rows = finding.read("groups", ("group", "unit", "share"))
    shares = (
        r["share"] for r in rows if r["group"] == finding.row["group"] and r["unit"] in members
    )
    return bool(sum(shares) >= TELLING_SHARE - 1e-9)


def fit_line(finding: Finding) -> Line:
    """Name the poor fits. Dropping those units would change the question, so it is not advised."""
    fits, poor = _specific_fits(finding), poor_fits(finding)
    several, forecasts = len(fits) > 1, all(fit["rmspe_forecast"] is not None for fit in fits)
    if not (errors := [error for error in map(_error, fits) if error is not None]):
        return Line("Fit", "")
    error, noun = statistics.median(errors), "episodes" if finding.episodes else "units"
    shown = finding.digits.at({"effect": 1.0, "lower": -error, "upper": error})(error)
    what = f"forecast of the next {finding.period}" if forecasts else "prediction"
    whose = "the median unit's" if several else "the"
    detail = f"Before adoption, {whose} {what} is typically off by {shown}."
    if not poor:
        return Line("Fit", "No unit is tracked poorly before adoption.", detail=detail)
    which = f" for {len(poor):,} of {len(fits):,} {noun}: {some_units(poor)}" if several else ""
    advice = "Try more donors or weights.backend: forecast."
    if forecasts:
        advice = "Try donors that are more alike, or data.log if the units differ in size."
    text = f"It is poor before adoption{which}."
    return Line("Fit", text, advice, _casts_doubt(finding, poor), detail)
