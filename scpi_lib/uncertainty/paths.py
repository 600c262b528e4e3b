"""A group's effects by event time with their average, or the only unit's; and their covariance."""

from dataclasses import dataclass, replace

import numpy as np

from scpi_lib.core.arrays import Floats, Ints, Mask, rms
from scpi_lib.core.covariance import error_kernels, likeliest_mix
from scpi_lib.uncertainty.intervals import DonorErrors
from scpi_lib.uncertainty.predictands import Columns, Estimates

_KEPT = ("effect", "lower", "upper", "level", "synthetic", "n_cells", "std_error")
_MOST_ADDED = 0.95
"""So that the covariance can be inverted."""
_SHRINKAGE = 3


@dataclass(frozen=True)
class Path:
    """Rows by event time, and a last one for their average."""

    owner: tuple[str, str]
    """`group` or `unit`, and its name."""
    names: tuple[str, ...]
    event_time: Floats
    columns: Columns
    errors: DonorErrors | None

    @classmethod
    def of(cls, parts: list[Estimates], errors: DonorErrors | None) -> "Path":
        """From a group's estimates, or a unit's TSUS and TAUS."""
        columns = {
            name: np.concatenate([p.columns.get(name, np.nan * p.event_time) for p in parts])
            for name in (*_KEPT, "p_simultaneous", "size_bound")
        }
        owner = "group" if parts[0].grouped else "unit", parts[0].owners[0]
        names = tuple(name for part in parts for name in part.names)
        return cls(owner, names, np.concatenate([p.event_time for p in parts]), columns, errors)

    @property
    def by_period(self) -> Mask:
        """The rows with an event time."""
        return ~np.isnan(self.event_time)

    def earlier(self, shift: int) -> "Path":
        """Of an adoption that was moved earlier, in the event times and cohorts of the real one."""
        errors = self.errors and {at + shift: own for at, own in self.errors.items()}
        return replace(self, event_time=self.event_time - shift, errors=errors)


def covariance(paths: list[Path]) -> Floats:
    """Of the rows by event time of one path after another. NaN without a standard error.

    The correlation is that of the placebos' errors, cohort by cohort. With J donors and H rows it
    is nearly singular as H nears J, so it is moved 3H / (3H + J) of the way to a model's.
    """
    seeds: dict[int, Ints] = {}
    for adoption, own in (item for path in paths for item in (path.errors or {}).items()):
        seeds[adoption] = np.union1d(seeds.get(adoption, own.keys), own.keys)
    std_errors = np.concatenate([path.columns["std_error"][path.by_period] for path in paths])
    if not seeds:
        return np.full((len(std_errors), len(std_errors)), np.nan)
    blocks, modelled = list[Floats](), np.zeros((len(std_errors), len(std_errors)))
    for path in paths:
        count, errors = int(path.by_period.sum()), path.errors or {}
        first = sum(block.shape[1] for block in blocks)
        by_cohort = [
            errors[at].at(keys)[:, :count] if at in errors else np.zeros((len(keys), count))
            for at, keys in sorted(seeds.items())
        ]
        blocks.append(np.vstack(by_cohort))
        modelled[first : first + count, first : first + count] = _modelled_correlation(blocks[-1])
    stacked, donors = np.hstack(blocks), len(np.unique(np.concatenate(list(seeds.values()))))
    share = _SHRINKAGE * len(std_errors) / (_SHRINKAGE * len(std_errors) + donors)
    correlation = (1 - share) * _correlation(stacked.T @ stacked) + share * modelled
    return _matching_the_average(correlation, paths[-1]) * np.outer(std_errors, std_errors)


def _correlation(covariance: Floats) -> Floats:
    sizes = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.nan))
    return np.asarray(covariance / np.outer(sizes, sizes))


def _modelled_correlation(errors: Floats) -> Floats:
    """The correlation of the likeliest mix of lasting, fading and accumulating shocks.

    `errors` has a row for each placebo.
    """
    known, correlation = np.flatnonzero(errors.any(axis=0)), np.eye(errors.shape[1])
    if len(known) < 2:
        return correlation
    rows = errors[np.ix_(errors.any(axis=1), known)]
    kernels = error_kernels(known)
    correlation[np.ix_(known, known)] = _correlation(likeliest_mix(rows.T / rms(rows), kernels))
    return correlation


def _matching_the_average(correlation: Floats, path: Path) -> Floats:
    """Adjust the last rows' correlation, so that it gives the path's average its own variance.

    They gain a part that all of them share, as after a lasting shock, or one that each has alone.
    """
    cells, errors = (path.columns[name][path.by_period] for name in ("n_cells", "std_error"))
    count, cells = len(cells), cells * (path.event_time[path.by_period] >= 0)
    terms = np.nan_to_num(errors) * cells / (cells.sum() or 1.0)
    implied = terms @ np.nan_to_num(correlation[-count:, -count:]) @ terms
    wanted = path.columns["std_error"][-1] ** 2
    added = np.ones((count, count)) if wanted > implied else np.eye(count)
    reach = terms @ added @ terms - implied
    if not reach * (wanted - implied) > 1e-12 * implied**2:
        return correlation
    share = min((wanted - implied) / reach, _MOST_ADDED)
    kept = np.append(np.ones(len(correlation) - count), np.full(count, np.sqrt(1 - share)))
    correlation = correlation * np.outer(kept, kept)
    correlation[-count:, -count:] += share * added
    return correlation
