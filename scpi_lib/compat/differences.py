"""Where the numbers differ from those of `scpi_pkg` on purpose, and how to get its own."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from scpi_lib.compat.source import Source

IMITATING: ContextVar[bool] = ContextVar("imitating", default=False)

_SWITCH = "To get its numbers, make the call within `with scpi_lib.compat.scpi_pkg_conventions():`."
_IMITABLE = {
    "unit_averages": "scpi_pkg divides the bounds of an average over units by their number twice, "
    "so its intervals are far too short.",
    "shared_models": "scpi_pkg pools the HC1 correction and the choice of residual models over "
    "the treated units, so one unit's interval depends on the others. Here each is on its own.",
    "l2_relaxation": "The simulation relaxes an L2 constraint as the paper does, and scpi_pkg by "
    "another formula, so the intervals may differ. Our imitation is not verified under ridge.",
    "stacked_radius": "With several features, the L2 radius here is the least of their own, "
    "as in the paper. scpi_pkg tunes it on their stacked rows.",
}
_OTHERS = {
    "band": "The simultaneous band here is that of the paper's section 4.5. scpi_pkg takes the "
    "extremes over draws instead of periods; that is no band of this level, so only scpi_pkg "
    "itself gives it.",
    "pooled": "V='pooled' here averages the units' residuals at equal times before adoption, as in "
    "the paper. scpi_pkg lines the units up by their first period; only it gives those weights.",
    "pairing": "Each list in cov_adj here goes with the feature in the same place. scpi_pkg first "
    "sorts the features by name. To get its numbers, list the features in that order.",
    "trend": "A trend here counts the periods 1, 2, 3, and in scpi_pkg it steps as the column of "
    "times does. The weights are equal, and its coefficient is this one divided by that step.",
    "horizon": "post_est is here a count of periods, or the span of time that its text names. "
    "scpi_pkg adds a number to the time of adoption, and reads text as so many periods whatever "
    "its unit. So it predicts other periods. To get those, give their count as a whole number.",
    "anticipating": "A studied unit stops being a donor here once its anticipation begins, and in "
    "scpi_pkg only once it adopts. So some pools lack {0}, which changes the weights. To get "
    "its donors, study one unit at a time with units_est.",
    "lower_bound": "lb=0 keeps the weights from being negative here. scpi_pkg ignores it under "
    "p='L2' and p='no norm'. To get its numbers, give lb=-numpy.inf.",
    "forced_joint": "force_joint_PI_optim applies here only to averages over units. Each unit's "
    "own effects are bounded separately, which is valid too and gives intervals no longer.",
}


class DifferenceWarning(UserWarning):
    """A result follows the papers where `scpi_pkg` departs from them, so the two may differ.

    Its message names each difference. Once you have read it, you can turn it off.

    Examples
    --------
    >>> import warnings
    >>> from scpi_lib import compat
    >>> warnings.simplefilter("ignore", compat.DifferenceWarning)
    """


@contextmanager
def scpi_pkg_conventions() -> Iterator[None]:
    """Within this block, `scest` and `scpi` imitate `scpi_pkg` where it departs from the papers.

    It is for reproducing published numbers. Its averages over units miss their level.

    Yields
    ------
    None

    Examples
    --------
    >>> from scpi_lib import compat, datasets
    >>> data = compat.scdataMulti(
    ...     datasets.load("guns"), "state", "year", "violent", "law", units_est=["Texas", "Nevada"]
    ... )
    >>> with compat.scpi_pkg_conventions():
    ...     result = compat.scest(data, w_constr={"name": "ridge"})
    """
    token = IMITATING.set(True)
    try:
        yield
    finally:
        IMITATING.reset(token)


def _new(source: Source, texts: Iterable[str]) -> list[str]:
    new = [text for text in dict.fromkeys(texts) if text not in source.said]
    source.said.update(new)
    return new


def warn_of(source: Source, **applies: Any) -> None:
    """One warning with the differences that apply, each only once for the same data.

    A difference applies if its value is true, and that value fills any `{0}` in its text.
    """
    known = _OTHERS if IMITATING.get() else _IMITABLE | _OTHERS
    texts = (text.format(applies[name]) for name, text in known.items() if applies.get(name))
    if new := _new(source, texts):
        advice = [_SWITCH] * any(text in _IMITABLE.values() for text in new)
        message = " ".join(["This result can differ from scpi_pkg's, on purpose.", *new, *advice])
        warnings.warn(message, DifferenceWarning, stacklevel=3)


def pass_on(source: Source, messages: Iterable[str]) -> None:
    """The study's own notices, likewise."""
    if new := _new(source, messages):
        warnings.warn("\n".join(new), UserWarning, stacklevel=4)


class Bounds(dict[str, Any]):
    """The attribute `bounds`, which warns when its band is read."""

    def __init__(self, source: Source, bounds: dict[str, Any]) -> None:
        super().__init__(bounds)
        self.source = source

    def __getitem__(self, key: str) -> Any:
        warn_of(self.source, band=key == "joint")
        return super().__getitem__(key)
