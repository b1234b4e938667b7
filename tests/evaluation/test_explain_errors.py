"""The regression of errors on traits, against scipy and the textbook formulas."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from fdframe import DataWarning, InputError, explain_errors


@pytest.fixture
def errors(curves):
    return (0.1 * curves["z"] + (curves["kind"] == "c") + np.random.default_rng(2).normal(size=60)).rename("error")


def test_one_number_matches_linregress_whatever_its_order_and_units(curves, errors):
    table = explain_errors(errors, 1e9 * curves["z"][::-1] + 1e12).sel(term="z")
    known = stats.linregress(1e9 * curves["z"], errors)
    found = [table["coefficient"], table["standard_error"], table["p"], table.attrs["r_squared"]]
    np.testing.assert_allclose(found, [known.slope, known.stderr, known.pvalue, known.rvalue**2], rtol=1e-8)


def test_one_flag_matches_the_two_sample_t_test(curves, errors):
    flag = curves["kind"] == "c"
    table = explain_errors(errors, {"late": flag}).sel(term="late=True")
    np.testing.assert_allclose([table["t"], table["p"]], stats.ttest_ind(errors[flag], errors[~flag]))


@pytest.mark.parametrize("clustered", [False, True])
def test_categories_weights_and_groups_match_the_normal_equations(curves, errors, clustered, tmp_path):
    w, groups = np.random.default_rng(3).uniform(1, 4, 60), np.arange(60) // 5
    table = explain_errors(errors, curves[["z", "kind"]], weights=w, groups=groups if clustered else None)
    x = np.column_stack([np.ones(60), curves["z"], curves["kind"] == "b", curves["kind"] == "c"])
    bread = np.linalg.inv(x.T * w @ x)
    beta = bread @ (x.T * w @ errors.values)
    residual = errors.values - x @ beta
    scores = (x * (w * residual)[:, None]).reshape(12, 5, 4).sum(axis=1)
    covariance = bread @ scores.T @ scores @ bread * 12 / 11 * 59 / 56 if clustered else bread * (w @ residual**2) / 56
    t = beta / np.sqrt(covariance.diagonal())
    assert table["term"].values.tolist() == ["intercept", "z", "kind=b", "kind=c"]
    np.testing.assert_allclose(table.to_array(), [beta, beta / t, t, 2 * stats.t.sf(abs(t), 11 if clustered else 56)])
    table.to_netcdf(tmp_path / "table.nc")


def test_incomplete_samples_are_left_out_with_a_warning(curves, errors):
    traits = curves[["z", "kind"]].copy(deep=True)
    traits["z"][0], traits["kind"][1], errors[2] = np.nan, "", np.nan
    with pytest.warns(DataWarning) as caught:
        table = explain_errors(errors, traits)
    assert any("2 of 59 samples lack a trait" in str(each.message) for each in caught)
    assert not any("average effect" in str(each.message) for each in caught)
    xr.testing.assert_allclose(table, explain_errors(errors[3:], traits.isel(item=slice(3, None))))


def test_a_redundant_trait_is_nan_and_changes_nothing(curves, errors):
    with pytest.warns(DataWarning, match="'twice'"):
        table = explain_errors(errors, {"z": curves["z"], "twice": 2 * curves["z"] + 1})
    assert table.sel(term="twice").to_array().isnull().all()
    xr.testing.assert_allclose(table.drop_sel(term="twice"), explain_errors(errors, curves["z"]))


def test_bad_input(curves, errors):
    with pytest.raises(InputError, match=r"\.sel\(\{'method': \.\.\.\}\)"):
        explain_errors(errors.expand_dims(method=["a", "b"]), curves["z"])
    with pytest.raises(InputError, match="Trait 'x' runs along 't'"):
        explain_errors(errors, curves["x"])
    with pytest.raises(InputError, match="is a Dataset"):
        explain_errors(curves, curves["z"])
    with pytest.raises(InputError, match="too few samples"):
        explain_errors(errors[:5], {k: curves["z"][:5] ** k for k in range(1, 5)})
