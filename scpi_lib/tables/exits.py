"""The effects after a treatment has ended: rows of `averages`, and the test of carry-over."""

from dataclasses import replace
from functools import partial

import numpy as np

from scpi_lib.core.deferred import Deferred
from scpi_lib.options import ALL
from scpi_lib.tables.blocks import Block, Section, joined
from scpi_lib.tables.paths import Paths, add_joint_test
from scpi_lib.tables.rows import Rows


def _by_period(stored: Deferred[Block], predictand: str) -> Block:
    block = stored.load()
    block = block.where(block.texts("predictand").among([predictand]))
    names = {"kind": "after_exit", "name": ALL, "predictand": "TSUA", "group": ALL, "unit": None}
    return replace(
        block, columns=block.columns | Block.of("averages", [(block.count, names)]).columns
    )


def as_exit_tables(exits: Section, paths: Paths, carryover: int) -> Section:
    """Take the average over episodes, or the only one's effects, from the study of their exits."""
    rows = Rows()
    for path in paths.values():
        tested = (path.event_time >= carryover) & ~np.isnan(path.columns["p_simultaneous"])
        add_joint_test(rows, "carryover", replace(path, owner=("group", ALL)), tested)
    predictand = "TSUA" if ("group", ALL) in paths else "TSUS"
    blocks = tuple(
        Deferred(partial(_by_period, own, predictand)) for own in exits.blocks["effects"]
    )
    return joined([Section({"averages": blocks}), rows.section()])
