"""Rebuild Tables 2 to 6 and Figures 1 to 3, 6 and 7 of Fan, Foutz, James and Jank (2014).

    python tutorials/paper_movies.py --output study         # on the simulated market, datasets.movies()
    python tutorials/paper_movies.py films.nc --response log_gross --predictors price volume --traits genre budget

The published estimator is the column "paper". This package's default, "frame", is an extra column.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fdframe

PUBLISHED = ["mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far", "paper"]
RIVALS = ["pca-nl", "fpca-far"]
TEST_SHARE = 82 / 262  # the paper trains on 180 films and tests on 82
SHOWN = 6
COLOURS = ["#0072B2", "#D55E00", "#009E73"]


def read_arguments(arguments):
    """Return the arguments and the Dataset. What is not given comes from the Dataset's attributes."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", help="a NetCDF file (default: the simulated market)")
    parser.add_argument("--response", help="log cumulative revenue, (film, week) (default: the attribute `response`)")
    parser.add_argument(
        "--predictors", nargs="+", help="for Table 2 (default: the curves in the attribute `predictors`)"
    )
    parser.add_argument("--traits", nargs="+", help="for Tables 4 to 6 (default: the scalars in that attribute)")
    parser.add_argument("--sample-dim", help="default: the attribute `sample_dim`, or the response's first dim")
    parser.add_argument("--as-is", action="store_true", help="the response is not a log total: draw it unchanged")
    parser.add_argument("--output", type=Path, default=Path("paper_movies"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="2 splits in place of 20, and fewer candidate sizes")
    parser.add_argument("--without-frame", action="store_true", help="leave out the default estimator")
    args = parser.parse_args(arguments)

    ds = fdframe.datasets.movies() if args.data is None else fdframe.open_dataset(args.data).load()
    args.response = args.response or ds.attrs.get("response")
    listed = [name for name in ds.attrs.get("predictors", "").split() if name in ds and name != args.response]
    args.predictors = args.predictors or [name for name in listed if ds[name].ndim == 2]
    args.traits = args.traits or [name for name in listed if ds[name].ndim == 1]
    for option, names in (("response", [args.response]), ("predictors", args.predictors), ("traits", args.traits)):
        if not names or any(name not in ds for name in names):
            parser.error(f"choose --{option} from: {', '.join(map(str, ds.data_vars))}")
    args.curves = [name for name in args.predictors if ds[name].ndim == 2]
    if not args.curves or ds[args.response].ndim != 2:
        parser.error("the response and at least one of --predictors must be curves, on (film, time)")
    args.sample_dim = args.sample_dim or ds.attrs.get("sample_dim", ds[args.response].dims[0])
    if args.sample_dim not in ds[args.response].dims:
        parser.error(f"choose --sample-dim from: {', '.join(map(str, ds[args.response].dims))}")
    args.options = fdframe.Options(link_basis=4, response_basis=4, tolerance=0.02) if args.quick else None
    return args, ds.transpose(args.sample_dim, ...)


def compare(ds, args, predictors, methods):
    """Score the methods. With one seed, every call uses the same random splits."""
    return ds.frame.compare(
        args.response,
        predictors,
        methods=methods,
        splits=2 if args.quick else 20,
        test_size=TEST_SHARE,
        sample_dim=args.sample_dim,
        options=args.options,
    )


def mae_table(result):
    """Return the mean absolute error by week and method, then over all weeks, with that figure's standard error."""
    overall = {"all": result["overall_mae"].to_pandas(), "standard error": result["overall_mae_se"].to_pandas()}
    return pd.concat([result["mae"].to_pandas().T, pd.DataFrame(overall).T])


def tables(ds, args, result):
    """Yield each table's number, caption and values."""
    yield 2, "Mean absolute error on the test films", mae_table(result)
    selected = result["selected"].drop_sel({"method": ["mean", "classical"]})
    yield 3, "Share of the splits that selected each predictor", selected.to_pandas()

    regressions = {trait: {"method": "pointwise", "predictors": [trait]} for trait in args.traits}
    on_traits = compare(ds, args, args.traits, regressions | {"all traits": "pointwise"})
    yield 4, "Mean absolute error of weekly linear regressions on traits", mae_table(on_traits)

    mape = result["curve_mape"].dropna(args.sample_dim)
    ours = mape.sel({"method": "paper"}, drop=True)
    gap = ours - mape.sel({"method": RIVALS}).min("method")
    traits = ds[args.traits].sel({args.sample_dim: ours[args.sample_dim]})
    for number, errors, caption in ((5, ours, "MAPE"), (6, gap, f"MAPE less the lower of {' and '.join(RIVALS)}")):
        yield (
            number,
            f"Regression of paper's {caption} on traits",
            fdframe.explain_errors(errors, traits).to_dataframe(),
        )


def weekly(total):
    """Return log weekly revenue from its log running total. A week that adds nothing is left out."""
    before = total.shift({total.dims[1]: 1}, fill_value=-np.inf)
    revenue = total + np.log1p(-np.exp((before - total).where(before < total)))
    return revenue.drop_attrs(deep=False).assign_attrs(long_name="log weekly revenue")


def panels(rows, columns, width=4.2):
    return plt.subplots(rows, columns, figsize=(width * columns, 3.2 * rows), layout="constrained", squeeze=False)


def figure_1(sample, args):
    """Draw the demand of a few films, from a flop to a hit."""
    figure, axes = panels(2, SHOWN // 2)
    for k, ax in enumerate(axes.flat):
        film = sample.isel({args.sample_dim: k})
        film.frame.plot.curves(args.response, ax=ax)
        ax.set_title(str(film[args.sample_dim].values))
    return figure


def figure_2(sample, args):
    """Draw the same films' predictor curves."""
    figure, axes = panels(len(args.curves), 1, width=9)
    for name, ax in zip(args.curves, axes.flat, strict=True):
        legend = sample.frame.plot.curves(name, sample_dim=args.sample_dim, ax=ax).get_legend()
        legend.set(visible=name == args.curves[0], loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def figure_3(demand, args):
    """Draw the distribution of all the weekly figures, and every film's decay."""
    figure, ((left, right),) = panels(1, 2)
    demand.frame.plot.curves(args.response, sample_dim=args.sample_dim, ax=right)
    left.hist(demand[args.response].to_series().dropna(), bins=30)
    left.set(xlabel=right.get_ylabel(), ylabel="film weeks")
    return figure


def figure_6(ds, args, result):
    """Draw the held-out forecasts of the films that the published estimator forecasts best."""
    mape = result["curve_mape"].sel({"method": "paper"}).to_pandas().nsmallest(SHOWN)
    figure, axes = panels(2, SHOWN // 2)
    for (film, error), ax in zip(mape.items(), axes.flat, strict=False):
        forecasts = result["prediction"].sel({args.sample_dim: film})
        for method, style, colour in zip(["paper", *RIVALS], ["-", ":", "-."], COLOURS, strict=True):
            forecasts.sel({"method": method}).plot(ax=ax, linestyle=style, color=colour, label=method)
        ds[args.response].sel({args.sample_dim: film}).plot(ax=ax, linestyle="--", color="black", label="observed")
        ax.set_title(f"{film}: MAPE {error:.2%}")
    axes[0, 0].legend()
    return figure


def figure_7(ds, args):
    """Draw dependence plots for the first predictor curve, from a fit to that curve alone."""
    name = args.curves[0]
    model = ds.frame.fit(args.response, [name], sample_dim=args.sample_dim, method="paper", options=args.options)
    figure, rows = plt.subplots(4, 2, figsize=(11, 14), layout="constrained")
    for family, axes in zip(("growth", "converging", "diverging", "s-shaped"), rows, strict=True):
        model.plot.dependence(name, family, ax=axes)
    return figure


def figures(ds, args, result):
    """Yield each figure's number and the figure."""
    demand = ds if args.as_is else ds.assign({args.response: weekly(ds[args.response])})
    level = ds[args.response].mean(ds[args.response].dims[1]).values
    ranked = np.argsort(level)[: np.isfinite(level).sum()]
    sample = demand.isel({args.sample_dim: ranked[np.linspace(0.1 * len(ranked), len(ranked) - 1, SHOWN).astype(int)]})
    yield 1, figure_1(sample, args)
    yield 2, figure_2(sample, args)
    yield 3, figure_3(demand, args)
    yield 6, figure_6(ds, args, result)
    yield 7, figure_7(ds, args)


def main(arguments=None):
    args, ds = read_arguments(arguments)
    if args.sample_dim not in ds.coords:
        ds = ds.assign_coords({args.sample_dim: np.arange(ds.sizes[args.sample_dim])})
    args.output.mkdir(parents=True, exist_ok=True)
    print(f"Forecasting {args.response} from {', '.join(args.predictors)}")
    result = compare(ds, args, args.predictors, PUBLISHED if args.without_frame else [*PUBLISHED, "frame"])
    result.to_netcdf(args.output / "comparison.nc")
    for number, caption, table in tables(ds, args, result):
        print(f"\nTable {number}. {caption}\n{table.to_string(float_format='{:.4f}'.format)}")
        table.to_csv(args.output / f"table_{number}.csv")
    with plt.rc_context({"text.parse_math": False}):  # a film's title may hold dollar signs
        for number, figure in figures(ds, args, result):
            figure.savefig(args.output / f"figure_{number}.png", dpi=110)
            plt.close(figure)


if __name__ == "__main__":
    main()
