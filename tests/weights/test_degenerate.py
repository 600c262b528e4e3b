"""Panels and options at the edge of what an estimator can use."""

import numpy as np
import pytest
from helpers import codes, design_of, make_panel, study

from scpi_lib.errors import DataError
from scpi_lib.estimators.base import Estimator
from scpi_lib.estimators.registry import estimator_of
from scpi_lib.options import WeightOptions
from scpi_lib.weights import augment, constraints


@pytest.mark.parametrize("rule", [constraints._rule_of_thumb, constraints._scale_free_rule])
def test_an_outcome_of_zeros_tunes_to_zero(rule):
    donors = np.random.default_rng(0).normal(size=(30, 3))
    assert rule(np.zeros(30), donors, np.zeros((30, 0))) == (0, 0)


def test_augmentation_without_folds_takes_the_largest_penalty():
    rows = np.array([[1.0, 3.0, 0.0], [2.0, 0.0, 0.5]])
    assert augment._cross_validated(rows, np.eye(2), None, 1.0, "periods") == pytest.approx(9)
    assert augment._cross_validated(0 * rows, np.zeros((2, 0)), None, 1.0, "periods") == 1


def test_given_weights_may_name_a_stranger_only_with_weight_zero():
    frame, design = make_panel(adoption=(20,)), {"donors": ["d0", "d1"]}
    fitted = study(frame, design=design, weights={"given": {"d0": 1, "d2": 0}})
    assert list(fitted.weights.weight) == [1, 0]
    with pytest.raises(DataError, match='"d2", which is not its donor'):
        study(frame, design=design, weights={"given": {"d0": 0.5, "d2": 0.5}})


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_sdid_is_penalised_in_any_unit_of_measurement(scale):
    frame, sections = make_panel(), {"weights": {"backend": "sdid"}, "sims": 0}
    plain, scaled = (study(frame.assign(y=frame.y * by), **sections) for by in (1, scale))
    np.testing.assert_allclose(scaled.weights.weight, plain.weights.weight, atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        WeightOptions(constraint="lasso"),
        WeightOptions(backend="sdid"),
        WeightOptions(backend="sdid", time_weights="mean"),
    ],
    ids=["lasso", "sdid", "mean"],
)
@pytest.mark.parametrize("kind", ["gap", "giant", "two later"])
def test_a_batch_equals_single_fits_on_awkward_donors(options, kind):
    frame = make_panel(donors=5)
    later, first = frame.year == 2012, frame.unit == "d0"
    frame["y"] = {
        "gap": frame.y.mask(later & first),
        "giant": frame.y * np.where(first, 1e5, 1),
        "two later": frame.y.mask(later & frame.unit.isin(["d0", "d1", "d2", "d3"])),
    }[kind]
    design, columns = design_of(frame), np.arange(6)
    singles = Estimator.placebos(estimator_of(options), design, columns)
    np.testing.assert_allclose(estimator_of(options).placebos(design, columns), singles, 1e-5, 1e-5)


def test_a_radius_that_the_simplex_cannot_meet_is_raised_to_equal_weights():
    frame = make_panel(donors=3, adoption=(20,), noise=30)
    results = study(frame, weights={"constraint": "L1-L2"}, sims=0)
    assert "radius_raised" in codes(results)
    np.testing.assert_allclose(results.weights.weight, 1 / 3, atol=1e-4)
