"""What must hold for any panel."""

import numpy as np
import pandas as pd
from helpers import BOUNDS, make_panel, rows, study
from hypothesis import given
from hypothesis import strategies as st

seeds = st.integers(0, 10**6)
constraints = st.sampled_from(["simplex", "lasso", "ridge", "L1-L2"])
designs = st.fixed_dictionaries({"constant": st.booleans(), "cointegrated": st.booleans()})


@given(seeds, constraints, designs, st.sampled_from([5, 25]))
def test_row_order_and_unit_names_do_not_matter(seed, constraint, design, donors):
    frame = make_panel(seed, donors)
    names = sorted(frame.unit.unique())
    renamed = dict(
        zip(names, map(str, np.random.default_rng(seed).permutation(len(names))), strict=True)
    )
    shuffled = frame.sample(frac=1, random_state=seed).replace({"unit": renamed})
    options = {"design": design, "weights": {"constraint": constraint}, "sims": 4}
    order = ["predictand", "unit", "event_time"]
    one = study(frame, **options).effects.replace({"unit": renamed}).sort_values(order)
    other = study(shuffled, **options).effects.sort_values(order)
    np.testing.assert_allclose(one[BOUNDS], other[BOUNDS], rtol=1e-5, atol=1e-5)


@given(seeds, constraints, designs)
def test_another_treated_unit_changes_nothing(seed, constraint, design):
    frame = make_panel(seed, adoption=(20, 22, 15))
    earlier = frame[frame.unit == "t2"].head(2).assign(year=[1988, 1989])
    options = {"design": design, "weights": {"constraint": constraint}, "sims": 4}
    few, more = (
        study(frame[frame.unit != "t2"], **options),
        study(pd.concat([frame, earlier]), **options),
    )
    pd.testing.assert_frame_equal(few.weights, more.weights[more.weights.unit != "t2"])
    over_units = ["lower_across_units", "upper_across_units"]
    alone, beside = (rows(own, "TSUS").drop(columns=over_units) for own in (few, more))
    pd.testing.assert_frame_equal(alone, beside.query("unit != 't2'"), atol=1e-9)


@given(seeds, designs, st.sampled_from([1e6, 1e-6]), st.sampled_from([5, 25]))
def test_simplex_results_scale_with_the_outcome(seed, design, factor, donors):
    frame = make_panel(seed, donors)
    plain = study(frame, design=design, sims=4)
    scaled = study(frame.assign(y=frame.y * factor), design=design, sims=4)
    np.testing.assert_allclose(scaled.weights.weight, plain.weights.weight, atol=1e-8)
    np.testing.assert_allclose(scaled.effects[BOUNDS] / factor, plain.effects[BOUNDS], 1e-5, 1e-5)


@given(seeds, constraints, st.sampled_from(["gaussian", "ls", "qreg"]))
def test_simultaneous_bands_contain_the_pointwise_intervals(seed, constraint, method):
    options = {"weights": {"constraint": constraint}, "inference": {"e_method": method}}
    effects = study(make_panel(seed), sims=6, **options).effects.query("predictand != 'TAUA'")
    assert (effects.lower_simultaneous <= effects.lower).all()
    assert (effects.lower < effects.upper).all()
    assert (effects.upper <= effects.upper_simultaneous).all()
