"""A simulated market in films, shaped like the data in section 2 of Fan, Foutz, James and Jank (2014)."""

import numpy as np
import xarray as xr
from scipy.special import expit

from fdframe._checks import require_whole
from fdframe._core.data import Array

FILMS = 262
PRE_WEEKS, WEEKS = np.arange(-52, -9), np.arange(1, 11)
GENRE_APPEAL = {"action": 0.4, "animated": 0.6, "comedy": 0.1, "drama": -0.5, "horror": 0.1, "other": -0.6}
RATINGS = {"G": 0.04, "PG": 0.2, "PG-13": 0.41, "R": 0.35}
LABELS = {
    "revenue": ("log cumulative revenue", "log(USD)"),
    "gross": ("weekly gross", "USD"),
    "price": ("average price", "virtual USD"),
    "shorts": ("accounts shorting", "accounts"),
    "shares_sold": ("shares sold", "1000 shares"),
    "shares_short": ("shares held short", "1000 shares"),
    "budget": ("production budget", "million USD"),
    "runtime": ("run time", "min"),
}


def movies(seed: int = 0, *, dollars: bool = False) -> xr.Dataset:
    """Return a simulated virtual stock market for 262 films, with their box-office revenue. No film is real.

    Each film has a hidden appeal, which its traits partly explain and which sets its opening week, and hidden word of
    mouth, which sets how slowly revenue decays. Traders price the appeal with error. Prices rise early where word of
    mouth is good, and more accounts short a film that is overpriced. About 30% are flops that close before
    week 10, after which their cumulative revenue is flat.

    Parameters
    ----------
    seed
        Fixes the draws.
    dollars
        Give the same films' takings in each week, `gross` in whole dollars, in place of `revenue`.

    Returns
    -------
    Dataset
        The response `revenue` (movie, week: 1 to 10), the log of cumulative revenue; the trading curves `price`,
        `shorts`, `shares_sold` and `shares_short` (movie, pre_week: -52 to -10); and the traits `genre`, `sequel`,
        `budget`, `rating`, `runtime` and `studio` (movie).

    Examples
    --------
    >>> ds = movies(seed=0)
    >>> ds["revenue"].shape, ds["price"].shape
    ((262, 10), (262, 43))
    >>> movies(dollars=True)["gross"].attrs["units"]
    'USD'
    """
    require_whole(0, seed=seed)
    generator = np.random.default_rng(seed)
    traits, appeal = _traits(generator)
    word_of_mouth = generator.standard_normal(FILMS)
    weekly = _weekly_gross(generator, appeal, word_of_mouth)
    response, values = ("gross", weekly.round()) if dollars else ("revenue", np.log1p(weekly.cumsum(axis=1)))
    ds = xr.Dataset(
        {response: (("movie", "week"), values)}
        | {name: (("movie", "pre_week"), x) for name, x in _market(generator, appeal, word_of_mouth).items()}
        | {name: (("movie",), trait) for name, trait in traits.items()},
        coords={
            "movie": [f"Film {i + 1:03d}" for i in range(FILMS)],
            "week": ("week", WEEKS, {"long_name": "week of the run"}),
            "pre_week": ("pre_week", PRE_WEEKS, {"long_name": "week relative to release"}),
        },
    )
    for name in LABELS.keys() & set(map(str, ds.data_vars)):
        ds[name].attrs = dict(zip(("long_name", "units"), LABELS[name], strict=True))
    return ds.assign_attrs(
        title="A simulated market in films",
        response=response,
        predictors=" ".join(str(name) for name in ds.data_vars if name != response),
        sample_dim="movie",
    )


def _traits(generator: np.random.Generator) -> tuple[dict[str, Array], Array]:
    """Return the six traits, and each film's appeal on a scale of about -2 to 2."""
    genre = generator.choice(list(GENRE_APPEAL), FILMS, p=[0.2, 0.07, 0.29, 0.28, 0.1, 0.06])
    major, sequel = generator.random(FILMS) < 0.55, generator.random(FILMS) < 0.11
    scale = np.array([GENRE_APPEAL[name] for name in genre]) + 0.6 * major + 0.5 * sequel - 0.35
    spending = generator.standard_normal(FILMS)
    traits = {
        "genre": genre,
        "sequel": sequel,
        "budget": np.round(np.exp(3.3 + 0.7 * scale + 0.6 * spending), 1),
        "rating": generator.choice(list(RATINGS), FILMS, p=list(RATINGS.values())),
        "runtime": np.round(generator.normal(105 + 10 * (genre == "drama") - 15 * (genre == "animated"), 12)),
        "studio": np.where(major, "major", "independent"),
    }
    return traits, scale + 0.3 * spending + generator.normal(0, 0.75, FILMS)


def _market(generator: np.random.Generator, appeal: Array, word_of_mouth: Array) -> dict[str, Array]:
    def wander(step: float, jitter: float) -> Array:
        steps, noise = generator.standard_normal((2, FILMS, len(PRE_WEEKS)))
        return np.exp(step * steps.cumsum(axis=1) + jitter * noise)

    hype = generator.normal(0, 0.45, (FILMS, 1))
    belief = appeal[:, None] + hype
    start = generator.uniform(0.2, 0.8, (FILMS, 1))
    progress = np.linspace(0, 1, len(PRE_WEEKS)) ** np.exp(-0.7 * word_of_mouth[:, None])
    price = np.exp(3.2 + 0.75 * belief) * (start + (1 - start) * progress) * wander(0.025, 0.02)
    shorts = np.exp(4 + 0.15 * belief + 1.2 * hype * np.linspace(0.3, 1, len(PRE_WEEKS))) * wander(0.04, 0.1)
    return {
        "price": np.round(price, 2),
        "shorts": np.round(shorts),
        "shares_sold": np.round(60 * np.sqrt(price) * wander(0.08, 0.4)),
        "shares_short": np.round(12 * shorts * wander(0.12, 0.1)),
    }


def _weekly_gross(generator: np.random.Generator, appeal: Array, word_of_mouth: Array) -> Array:
    wide_release = expit(3 * (appeal + 0.8))
    opening = 12.6 + 3.6 * wide_release + 0.6 * appeal + 0.25 * word_of_mouth + generator.normal(0, 0.5, FILMS)
    decay = 0.25 + 0.25 * wide_release - 0.15 * word_of_mouth + generator.normal(0, 0.06, FILMS)
    weekly = np.exp(opening[:, None] - decay[:, None] * (WEEKS - 1) + generator.normal(0, 0.12, (FILMS, len(WEEKS))))
    run = np.maximum(2, 12.5 + 2.5 * appeal + 2 * word_of_mouth + generator.normal(0, 2, FILMS))
    return weekly * (run[:, None] >= WEEKS)
