"""`data.reversal: episodes`, with `design.carryover` and the effects after an exit."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import as_frame, codes, rows, study

import scpi_lib
from scpi_lib.uncertainty.calibrated.variance import episode_covariance

DID = {"backend": "did"}


def campaigns(tail=0.0, units=16):
    """t0 to t3 are treated in the years 8, 9, 15 and 16, with an effect of 5."""
    on = np.zeros((units, 22), dtype=int)
    on[:4, [8, 9, 15, 16]] = 1
    y = np.random.default_rng(0).normal(size=on.shape) + 5 * on + tail * (np.roll(on, 1, 1) > on)
    return as_frame(y, [8] * 4).assign(on=on.ravel())


def run(frame, weights=DID, data=None, **sections):
    data, inference = {"reversal": "episodes"} | (data or {}), {"rehearsals": 2}
    return study(frame, data=data, weights=weights, inference=inference, **sections)


def cell(frame, unit, year):
    return (frame.unit == unit) & (frame.year == year)


def test_a_later_spell_is_measured_from_the_untreated_past():
    frame = campaigns(tail=3)
    results = run(
        frame, DID | {"base": "mean"}, design={"carryover": 1, "donor_pool": "never_treated"}
    )
    wide = frame.pivot(index="year", columns="unit", values="y")
    gaps = wide.t1 - wide.filter(like="d").mean(axis=1)
    past = gaps.loc[:14].drop([8, 9, 10]).mean()
    np.testing.assert_allclose(rows(results, "TSUS", unit="t1 (15)").effect, gaps[[15, 16]] - past)
    after = results.averages.query("kind == 'after_exit'").set_index("event_time")
    assert after.lower[0] < 3 < after.upper[0]
    assert after.n_cells.tolist() == [8] * 4
    assert "For 8 episodes of 4 units" in results.summary()
    episode = results.units.set_index("unit").loc["t1 (15)"]
    assert (episode.episode_of, episode.adoption, episode.exit) == ("t1", 15, 17)


@pytest.mark.parametrize("backend", ["forecast", "did", "imputation"])
def test_no_value_that_may_be_treated_enters_a_prediction(backend):
    frame = campaigns()
    later = (frame.unit == "d0") & frame.year.between(11, 12)
    frame = frame.assign(on=1 * (frame.on | later))
    felt = frame.on | frame.on.shift(1, fill_value=0) | frame.on.shift(-1, fill_value=0)
    first, second = (
        rows(run(own, {"backend": backend}, design={"carryover": 1, "anticipation": 1}), "TSUS")
        for own in (frame, frame.assign(y=frame.y + 1000 * felt))
    )
    np.testing.assert_allclose(first.synthetic, second.synthetic)
    np.testing.assert_allclose(first.upper - first.lower, second.upper - second.lower)


def test_imputation_and_the_regression_use_all_untreated_cells():
    frame = campaigns()
    frame = frame.assign(on=1 * (frame.on | cell(frame, "d0", 0)))
    results = run(frame, {"backend": "imputation"}, robustness={"twfe": True})
    model = smf.ols("y ~ C(unit) + C(year)", frame.query("on == 0")).fit()
    treated = frame.query("on == 1")
    overall = rows(results, "TAUA").iloc[0]
    assert overall.effect == pytest.approx((treated.y - model.predict(treated)).mean())
    assert overall.lower < 5 < overall.upper
    assert "no_past" in codes(results, "d0 (0)")
    regression = smf.ols("y ~ on + C(unit) + C(year)", frame).fit()
    assert results.tests.query("test == 'twfe'").estimate.item() == pytest.approx(
        regression.params.on
    )


def test_the_test_of_carry_over_starts_where_the_config_says():
    def p_value(carryover):
        tests = run(campaigns(tail=4), design={"carryover": carryover}).tests
        return tests.query("test == 'carryover'").p_value.item()

    assert p_value(0) < 0.01 < 0.1 < p_value(1)


def test_the_covariance_of_a_units_episodes():
    placebos = np.random.default_rng(0).normal(size=(2, 50))
    placebos[1] += placebos[0]
    sds = np.array([[1.0, 2.0, 0.0], [3.0, 0.0, 4.0]])
    cosine = placebos[0] @ placebos[1] / np.prod(np.linalg.norm(placebos, axis=1))
    assert episode_covariance(sds[..., None], placebos[..., None]) == pytest.approx(2 * 3 * cosine)


def test_one_units_episodes_count_for_less_than_those_of_two():
    on = np.zeros((150, 24), dtype=int)
    on[:6, 14] = on[:6, 17] = 1
    y = np.random.default_rng(1).normal(size=on.shape).cumsum(axis=1)
    results = run(as_frame(y, [14] * 6).assign(on=on.ravel()), DID | {"base": "mean"})
    independent = np.linalg.norm(rows(results, "TAUS").std_error) / 12
    assert rows(results, "TAUA").std_error.item() > 1.2 * independent


def test_awkward_spells():
    frame = campaigns()
    on = frame.on.mask(frame.unit == "d0", 1).mask(cell(frame, "d1", 13), 1)
    results = run(frame.assign(on=on.mask(cell(frame, "t0", 9))))
    assert "always_treated" in codes(results, "d0 (0)")
    assert "treatment_gaps" in codes(results)
    cells = rows(results, "TAUS").set_index("unit").n_cells
    assert cells[["d1 (13)", "t0 (8)", "t0 (15)"]].tolist() == [1, 1, 2]
    assert "Left out: d0 (0) (treated from the first period)" in results.summary()


def test_a_unit_in_a_group_stands_for_its_episodes():
    results = run(campaigns(), groups={"pair": ["t0", "t1"]})
    assert rows(results, "TAUA", group="pair").n_cells.item() == 8


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"weights": {"backend": "outcome"}}, "forecast, did or imputation"),
        ({"weights": {"backend": "sdid"}}, "forecast, did or imputation"),
        ({"design": {"collapse": "cohort"}}, "one and the same treatment"),
        ({"design": {"missing": "drop_periods"}}, "design.missing: keep"),
        ({"tests": {"placebo": True}}, "cannot be handed to others"),
        ({"data": {"reversal": "refuse"}}, "set data.reversal: episodes"),
        ({"data": {"reversal": "end_horizon"}, "design": {"carryover": 1}}, "applies only with"),
    ],
)
def test_refusals(sections, message):
    with pytest.raises(scpi_lib.ScpiError, match=message):
        run(campaigns(), **sections)


def test_a_tail_after_earlier_spells_does_not_hide_itself():
    on = np.zeros((20, 26), dtype=int)
    on[:6, [10, 11, 15, 16, 20, 21]] = 1
    y = np.random.default_rng(0).normal(size=on.shape) + 20 * on + 12 * (np.roll(on, 2, 1) > on)
    frame = as_frame(y, [10] * 6).assign(on=on.ravel())
    tests = study(frame, data={"reversal": "episodes"}, weights=DID).tests
    assert tests.query("test == 'carryover'").p_value.item() < 0.01


def test_spells_that_all_start_with_the_data_have_an_estimate_and_no_interval():
    frame = campaigns()
    frame = frame.assign(on=1 * (frame.unit.str.startswith("t") & (frame.year < 4)))
    results = run(frame, {"backend": "imputation"})
    assert np.isnan(rows(results, "TAUA").lower.item())
    assert "For 4 episodes" in results.summary()


def test_cells_without_a_row_are_zero_inside_and_between_spells():
    frame = campaigns()
    absent = cell(frame, "t0", 12) | cell(frame, "d0", 0) | cell(frame, "d1", 15)
    found, expected = (
        run(frame[~absent], data={"absent": "zero"}),
        run(frame.assign(y=frame.y * ~absent)),
    )
    np.testing.assert_allclose(found.effects.effect, expected.effects.effect)


def test_a_dose_that_starts_in_a_spell_is_measured_from_zero():
    frame = campaigns()
    early = frame.unit.str.startswith("t") & (frame.year < 2)
    frame = frame.assign(on=2.0 * (frame.on | early), y=frame.y + 5 * early)
    overall = rows(run(frame, data={"treatment": None, "dose": "on"}), "TAUA").iloc[0]
    assert (overall.dose, overall.n_cells) == (2, 16)
    assert overall.lower < 5 < overall.upper
