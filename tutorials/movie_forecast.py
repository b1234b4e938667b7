"""Forecast a film's first ten weeks of revenue from its trading curves, ten weeks before release.

    python tutorials/movie_forecast.py --output movie-results

The market is simulated. The script fits on 180 films, scores the other 82, draws why the model forecasts what it
does, and saves the model. It needs matplotlib.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import fdframe

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--output", type=Path, default=Path("movie-results"), help="folder for the model and pictures")
parser.add_argument("--quick", action="store_true", help="use a quick linear method in place of the default")
args = parser.parse_args()
args.output.mkdir(parents=True, exist_ok=True)


def save(figure, name):
    figure.savefig(args.output / f"{name}.png")
    plt.close(figure)


# 1. Look at the data. Curves have a dim besides "movie", and each may have its own: revenue runs over "week", and the
# trading curves over "pre_week". Traits have "movie" alone, and those that hold text are categories.
films = fdframe.datasets.movies()
train, test = films.isel(movie=slice(180)), films.isel(movie=slice(180, None))
save(train.frame.plot.curves("price", hue="studio").figure, "prices")

# 2. Fit. With no list of predictors, every other variable is offered, and tuning keeps those that help.
# Revenue is a running total, so no forecast should fall.
rising = fdframe.Options(monotone="increasing")
model = train.frame.fit("revenue", method="pca-l" if args.quick else "frame", options=rising)
print(model.summary())

# 3. Score films that the model has not seen, against the simplest forecast: the mean curve.
band = model.predict_interval(test, level=0.9)
truth = test["revenue"]
error = abs(band["prediction"] - truth).mean()
baseline = abs(train["revenue"].mean("movie") - truth).mean()
inside = (band["lower"] <= truth) & (truth <= band["upper"])
print(f"\nHeld-out MAE {error:.3f}; the mean curve's is {baseline:.3f}.")
print(f"The 90% bands hold {inside.mean():.0%} of the held-out values.")
save(model.plot.forecast(test), "forecasts")

# 4. The opening week is in. Update the forecasts, with no refit.
opening = truth.sel(week=[1])
before, after = (abs(model.predict(test, observed=seen) - truth).sel(week=10).mean() for seen in (None, opening))
print(f"Knowing week 1 takes the MAE for week 10 from {before:.3f} to {after:.3f}.")
save(model.plot.update(test, opening), "updates")

# 5. Ask why. What parts one film from the average? Which weeks' prices count? Does it matter how a price got to its
# final value?
save(model.plot.components(test.isel(movie=0)), "components")
save(model.plot.effect("price"), "price_effect")
save(model.plot.dependence("price", "growth"), "price_dependence")

# 6. Save the model. Later, a new film needs only the selected predictors.
model.to_netcdf(args.output / "model.nc")
restored = fdframe.open_model(args.output / "model.nc")
film = test[list(restored.selected)].isel(movie=0)
print(f"Log revenue of {film['movie'].item()} by week 10: {restored.predict(film, at=10).item():.2f}.")
print(f"The model and pictures are in {args.output}.")
