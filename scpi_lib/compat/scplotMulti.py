"""`scplotMulti`: outcomes or effects, in a panel for each treated unit."""

import re
from typing import Any

import pandas as pd

from scpi_lib.compat import plotting
from scpi_lib.compat.differences import warn_of
from scpi_lib.compat.frames import AGGREGATE
from scpi_lib.compat.outputs import Output, require, scest_multi_output, scpi_multi_output
from scpi_lib.compat.source import whole_number
from scpi_lib.errors import ConfigError

_LINES = {"series": ["Treated", "Synthetic"], "treatment": ["Effect"]}
_DISTANCE = re.compile(r"(\d*\.?\d+)? ?(sec|second|min|minute|hour|day|week|month|year)s?")


def scplotMulti(
    result: Any,
    ptype: str = "series",
    e_out: bool = True,
    joint: bool = False,
    col_treated: str = "black",
    col_synth: str = "mediumblue",
    scales: str = "fixed",
    point_size: float = 1.5,
    ncols: int = 3,
    dateBreaks: str = "10 years",
    dateFormat: str = "%Y",
    e_method_input: str | None = None,
    save_data: Any = None,
    verbose: bool = True,
    _return_data: bool = False,
) -> Any:
    """Plot each treated unit, or their average, with any prediction intervals.

    Parameters
    ----------
    result
        From `scest` or `scpi`, after `scdataMulti`.
    ptype
        `series` for the observed and synthetic outcomes, or `treatment` for their difference.
    e_out, joint, save_data
        As in `scplot`.
    col_treated
        The colour of the observed outcome.
    col_synth
        The colour of the synthetic outcome, or of the effect.
    point_size
        The size of the dots.
    scales
        Which axes the panels share: fixed, free, free_x or free_y.
    ncols
        How many panels stand in a row.
    dateBreaks
        If the periods are dates, the distance between ticks, such as `year` or `2 months`.
    dateFormat
        If the periods are dates, the ticks' format.
    e_method_input
        Whose intervals to draw: gaussian, ls, qreg, or all side by side. By default the first.
    verbose
        Whether to warn that the band differs from that of `scpi_pkg`.
    _return_data
        Whether to return the plotted numbers too.

    Returns
    -------
    plotnine.ggplot
        Or with `_return_data`, that and a DataFrame.

    Examples
    --------
    >>> from scpi_lib import compat, datasets
    >>> data = compat.scdataMulti(
    ...     datasets.load("guns"), "state", "year", "violent", "law", units_est=["Maine", "Oregon"]
    ... )
    >>> plot = compat.scplotMulti(compat.scest(data), ptype="treatment")
    """
    makers = "scest or scpi after scdataMulti"
    result = require(result, "result", makers, scest_multi_output, scpi_multi_output)
    if ptype not in list(_LINES):
        raise ConfigError(f"ptype: got {ptype!r}, but expected series or treatment.")
    if scales not in ("fixed", "free", "free_x", "free_y"):
        raise ConfigError(f"scales: got {scales!r}, but expected fixed, free, free_x or free_y.")
    p9 = plotting.plotnine()
    methods = plotting.methods_shown(result, "e_method_input", e_method_input, joint)
    warn_of(result.source, band=joint and verbose)
    data = _plotted(result, ptype, methods, joint)
    plotting.save(data, save_data)

    lines = data.assign(
        part=data["Type"]
        + ((data["Time"] >= data["Tdate"]) & (result.effect == "unit")).astype(str)
    )
    plot = (
        p9.ggplot(data, p9.aes(x="Time"))
        + p9.geom_vline(p9.aes(xintercept="Tdate"), data.drop_duplicates("ID"), linetype="dotted")
        + p9.geom_point(p9.aes(y="Outcome", color="Type"), size=point_size, na_rm=True)
        + p9.geom_line(p9.aes(y="Outcome", color="Type", group="part"), lines, na_rm=True)
        + p9.scale_color_manual(
            {"Treated": col_treated, "Synthetic": col_synth, "Effect": col_synth}
        )
        + p9.facet_wrap("ID", ncol=whole_number(ncols, "ncols", 1), scales=scales)
        + p9.labs(x="Periods since adoption" if result.effect == "time" else "Time")
        + p9.labs(y="Outcome" if ptype == "series" else "Effect")
        + plotting.theme()
    )
    if ptype == "treatment":
        plot += p9.geom_hline(yintercept=0, color="grey")
    if pd.api.types.is_datetime64_any_dtype(data["Time"]):
        plot += p9.scale_x_datetime(date_breaks=_tick_distance(dateBreaks), date_labels=dateFormat)
    if joint:
        within, shown = (
            p9.aes(ymin="Lower_joint", ymax="Upper_joint"),
            data.dropna(subset="Lower_joint"),
        )
        single = result.effect == "unit"
        look = {"color": col_synth, "size": 4} if single else {"fill": col_synth}
        plot += (p9.geom_linerange if single else p9.geom_ribbon)(within, shown, alpha=0.15, **look)
    if methods:
        bars = pd.concat(
            data.assign(low=data[f"Lower_{name}"], high=data[f"Upper_{name}"], method=name)
            for name in (methods if e_out else ["insample"])
        )
        within, beside = p9.aes(ymin="low", ymax="high", linetype="method"), p9.position_dodge(0.7)
        plot += p9.geom_errorbar(
            within, bars.dropna(subset="low"), color=col_synth, position=beside
        )
    return (plot, data) if _return_data else plot


def _tick_distance(dateBreaks: Any) -> str:
    """`dateBreaks` as plotnine takes it: a whole number, and a unit of time in full."""
    if parts := _DISTANCE.fullmatch(str(dateBreaks).strip().lower()):
        count = float(parts[1] or 1)
        unit = {"sec": "second", "min": "minute"}.get(parts[2], parts[2])
        if unit == "second" and not count.is_integer():
            return f"{round(count * 1e6)} microseconds"
        if count > 0 and count.is_integer():
            return f"{count:.0f} {unit}s"
    raise ConfigError(
        f"dateBreaks: got {dateBreaks!r}, but expected a whole number of years, months, weeks, "
        'days, hours, mins or secs, as in "10 years".'
    )


def _plotted(result: Output, ptype: str, methods: list[str], joint: bool) -> pd.DataFrame:
    """A row for each dot. Those of the last line have its intervals."""
    rows = plotting.path(result)
    ends = {"insample": plotting.along(rows, result.CI_in_sample)} if methods else {}
    ends |= {name: plotting.along(rows, getattr(result, f"CI_all_{name}")) for name in methods}
    ends |= {"joint": plotting.band(result, rows)} if joint else {}
    series = ptype == "series"
    last = pd.DataFrame(
        {"Outcome": rows["Synthetic"] if series else rows["Actual"] - rows["Synthetic"]}
    )
    for name, pair in ends.items():
        low, high = pair["Lower"], pair["Upper"]
        low, high = (low, high) if series else (rows["Actual"] - high, rows["Actual"] - low)
        last[f"Lower_{name}"], last[f"Upper_{name}"], last[f"Length_{name}"] = low, high, high - low
    lines = [rows[["Actual"]].set_axis(["Outcome"], axis=1)] * series + [last]
    data = pd.concat(lines, keys=_LINES[ptype], names=["Type"]).reset_index()
    starts = {unit: periods[0] for unit, periods in result.period_post.items()}
    starts = {AGGREGATE: 0} if result.effect == "time" else starts
    data["Time"], data["Tdate"] = map(plotting.on_axis, (data["Time"], data["ID"].map(starts)))
    first = ["ID", "Time", "Type", "Outcome", "Tdate"]
    return data[[*first, *data.columns.drop(first)]]
