"""Coverage and CRPS of held-out forecasts, and errors at each curve's own times."""

import numpy as np
import pytest
from noisy_curves import fit, inside, noisy, on_own_times


def test_a_normal_error_has_the_textbook_crps():
    ds = noisy(1500, 0, lambda e, z, w: 2 * e)
    result = ds.frame.cross_validate("y", ["z"], method="classical", folds=3)
    assert float(result["crps"]) == pytest.approx(2 / np.sqrt(np.pi), rel=0.03)
    assert float(result["coverage"]) == pytest.approx(0.9, abs=0.01)


def test_the_scores_are_those_of_models_fitted_by_hand():
    ds = noisy(120, 0, lambda e, z, w: np.exp(e / 2 + z / 2)).assign_coords(half=("i", np.arange(120) % 2))
    ds["y"][::7, 5:] = np.nan
    hits, scores = [], []
    for half in (0, 1):
        model, test = fit(ds.sel(i=ds["half"] != half)), ds.sel(i=ds["half"] == half)
        hits.append(inside(model.predict_interval(test), test["y"]).where(test["y"].notnull()))
        draws = model.simulate(test, 2000).values  # CRPS = E|X - y| - E|X - X'| / 2
        scores.append(abs(draws - test["y"].values).mean(axis=0) - abs(draws[::2] - draws[1::2]).mean(axis=0) / 2)
    crossed = ds.frame.cross_validate("y", ["z"], method="classical", folds="half")
    compared = ds.frame.compare("y", ["z"], methods=["classical", "mean"], folds="half")
    for name, expected, tolerance in (("coverage", np.nanmean(hits), 1e-12), ("crps", np.nanmean(scores), 0.02)):
        assert float(crossed[name]) == pytest.approx(expected, rel=tolerance)
        assert float(compared[f"overall_{name}"][0]) == pytest.approx(float(crossed[name]))
    np.testing.assert_allclose(compared["coverage"][0], np.nanmean(hits, axis=(0, 1)))
    assert compared["overall_crps_difference"][0, 1] < -3 * compared["overall_crps_difference_se"][0, 1]


@pytest.mark.filterwarnings("ignore:.*distinct times")
def test_curves_on_their_own_times_are_scored_there():
    train, new = on_own_times(200, 0), on_own_times(1000, 1)
    model = fit(train)
    actual = float(((model.predict(new, at=new["s"]) - new["y"]) ** 2).mean())
    crossed = train.frame.cross_validate("y", ["z"], method="classical")
    compared = train.frame.compare("y", ["z"], methods=["classical"], folds=5)
    for reported in (crossed["mse"], compared["overall_mse"][0], model.tuning["held_out_mse"]):
        assert float(reported) == pytest.approx(actual, rel=0.35)
    assert float(crossed["baseline_mse"]) == pytest.approx(1, rel=0.2)
    assert float(crossed["coverage"]) == pytest.approx(0.9, abs=0.03)
