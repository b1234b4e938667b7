"""
A film's gross, in dollars
==========================

What will a film take in its first ten weeks, and what does its opening week change? The films and their pre-release
market are simulated.
"""

# %%
# Fit on 200 films. Every other variable is offered as a predictor: four trading curves and six traits. Takings span
# several powers of ten, so the model is multiplicative, as its summary says.
import matplotlib.pyplot as plt

import fdframe

films = fdframe.datasets.movies(dollars=True)
train, new = films.isel(movie=slice(200)), films.isel(movie=slice(200, None))
model = train.frame.fit("gross")
print(model.summary())

# %%
# The weeks' quantiles don't add up to those of the total, so draw whole curves, and sum each. Do so before release,
# and again once week 1 is known: that needs no refit. P10 to P90 should hold about 80% of the totals.
opening = new["gross"].sel(week=[1])
before = model.simulate(new, draws=1000).sum("week").quantile([0.1, 0.5, 0.9], "draw")
after = model.simulate(new, draws=1000, observed=opening).sum("week").quantile([0.1, 0.5, 0.9], "draw")
total = new["gross"].sum("week")

for when, (low, middle, high) in {"Before release": before, "After week 1": after}.items():
    print(f"{when}: ${middle[0]:,.0f} for the first film, with P10 ${low[0]:,.0f} and P90 ${high[0]:,.0f}.")
    print(f"  P10 to P90 held {((low <= total) & (total <= high)).mean():.0%} of the {total.size} totals.")
print(f"The first film took ${total[0]:,.0f}.")

# %%
# The same update, week by week.
model.plot.update(new.isel(movie=slice(3)), opening)
plt.show()

# %%
# Save the model. ``fdframe.open_model`` and the command ``fdframe predict`` read the file.
model.to_netcdf("gross.nc")
