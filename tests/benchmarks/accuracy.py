"""Held-out error and selection of the default fit.

    python tests/benchmarks/accuracy.py [DATA_FOLDER] [--only real|simulation|ablation] [--seeds 100] [--variants ...]

DATA_FOLDER holds NetCDF files whose attributes give `response`, `predictors`, `sample_dim` and perhaps `group`, and
`peers.csv`, with the columns `dataset`, `peer`, `kind` and `rel_mse`. Peers of the kind "ensemble" are left out,
as are sets with no peer. The exit status is 1 if a target is missed.
"""

import argparse
import csv
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np
from real_sets import fit_task, folds, load_sets

import fdframe
from fdframe import Options
from fdframe._core import policy
from fdframe._methods.frame.tuning import held_out

sys.path.insert(0, str(Path(__file__).parents[1]))
from known_truths import TRUTHS, draw, excess

FLOOR = 0.01
LEAST_RATIO = 0.75  # a smaller ratio to the best peer counts as this in a mean, so that one win can't hide many losses
# name: (arguments of `simulate`, share of the seeds, most error, most false positives, most false negatives)
SIMULATIONS = {
    "the paper's": ({}, 1, 0.013, 0.01, 0.02),
    "abs and tanh, smooth errors": ({"links": ("abs", "tanh"), "errors": "smooth"}, 0.5, 1.2 * FLOOR, 0.03, 0.02),
    "sin and cos, smooth errors": ({"errors": "smooth"}, 0.3, 1.2 * FLOOR, 0.03, 0.02),
    "pure noise": ({"links": ()}, 1, 1.2 * FLOOR, 0.01, 0),
    "pure noise, smooth errors": ({"links": (), "errors": "smooth"}, 1, 1.2 * FLOOR, 0.01, 0),
    "3 of 100 curves": ({"functional": 100, "scalars": 0, "links": ("sin", "cos", "tanh")}, 0.2, 0.013, 0.01, 0),
}
ABLATIONS = {
    "default": {},
    "no stacking": {},
    "no forms": {},
    "no interactions": {"interactions": False},
    "no concurrent terms": {"concurrent": False},
    "no nonlinear scalars": {"nonlinear_scalars": False},
    "no offset": {"offset": False},
    "one index": {"indices": 1},
    "no index": {"indices": 0},
    "linear": {"indices": 0, "nonlinear_scalars": False, "interactions": False},
}


def relative_error(ds, options, inspect=lambda model: None):
    """Return the held-out squared error over observed cells, over that of the training mean curve."""
    response, dim = ds.attrs["response"], ds.attrs["sample_dim"]
    error = baseline = 0.0
    for train, test in folds(ds):
        inspect(model := fit_task(train, options=options))
        forecast = model.predict(test.drop_vars(response))
        assert forecast.notnull().all()
        error += float(((test[response] - forecast) ** 2).sum())
        baseline += float(((test[response] - train[response].mean(dim)) ** 2).sum())
    return error / baseline


def best_peers(folder):
    with open(folder / "peers.csv", newline="") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: -float(row["rel_mse"]))
    return {row["dataset"]: (row["peer"], float(row["rel_mse"])) for row in rows if row["kind"] != "ensemble"}


def sets_with_peers(folder):
    peers = best_peers(folder)
    return {name: ds for name, ds in load_sets(folder).items() if name in peers}, peers


def mean_ratio(ratios):
    return geometric_mean(max(ratio, LEAST_RATIO) for ratio in ratios)


def has_index(model):
    return any(term.kind == "index" for term in model._state.additive.terms)


def real(args):
    (sets, peers), ratios, models = sets_with_peers(args.data), [], []
    print("| set | ours | best peer | its error | ratio | folds with an index |")
    for name, ds in sets.items():
        ours, (peer, theirs) = relative_error(ds, Options(), models.append), peers[name]
        ratios.append(ours / theirs)
        indexed = sum(map(has_index, models[-5:]))
        print(f"| {name} | {ours:.4f} | {peer} | {theirs:.4f} | {ratios[-1]:.2f} | {indexed} |", flush=True)
    print(f"{sum(map(has_index, models))} of {len(models)} fits have an index term")
    print(f"geometric mean {mean_ratio(ratios):.3f} (target 0.96), largest {max(ratios):.2f} (target 1.10)")
    return mean_ratio(ratios) <= 0.96 and max(ratios) <= 1.1


def one_simulation(seed, design):
    """Return the error on 1,000 new curves, the false positive and negative rates, and whether the choice is exact."""
    ds = fdframe.datasets.simulate(seed, curves=1200, **design)
    model = fit_task(ds.isel(sample=slice(200)))
    true, chosen = set(ds.attrs["true_predictors"].split()), set(model.selected)
    idle = len(ds.attrs["predictors"].split()) - len(true)
    error = FLOOR * excess(model, ds.isel(sample=slice(200, None)))
    return error, len(chosen - true) / idle, len(true - chosen) / max(len(true), 1), chosen == true


def simulation(args):
    print("| simulation | seeds | error (standard error) | false positives | false negatives | exact choice |")
    met = True
    for name, (design, share, *targets) in SIMULATIONS.items():
        runs = np.array([one_simulation(seed, design) for seed in range(max(2, round(share * args.seeds)))])
        error, positives, negatives, exact = means = runs.mean(axis=0)
        spread = runs[:, 0].std(ddof=1) / np.sqrt(len(runs))
        met &= bool((means[:3] <= targets).all())
        rates = f"{positives:.2%} | {negatives:.2%} | {exact:.0%}"
        print(f"| {name} | {len(runs)} | {error:.4f} ({spread:.4f}) | {rates} |", flush=True)
    return met


def best_alone(products, allowed):
    """Stand in for the stacking weights with the one structure that has the least held-out loss."""
    return np.eye(len(allowed))[np.where(allowed, products.sum(axis=0).diagonal(), np.inf).argmin()]


def ablation(args):
    """Print each variant's mean ratio to the best peers, and the real set and the simulated task that it hurts most."""
    sets, peers = sets_with_peers(args.data)
    tasks = {name: [draw(truth, seed=seed) for seed in range(2)] for name, (truth, _) in TRUTHS.items()}
    patches = {
        "no stacking": patch.object(held_out, "best_weights", best_alone),
        "no forms": patch.object(policy, "FORM_RATIO", np.inf),
    }
    print("| variant | mean ratio | real set hurt most: error over the default's | simulated task likewise |")
    default = None
    for variant in ["default", *args.variants]:
        settings = {"sample_dim": "i", "options": Options(**ABLATIONS[variant]), "progress": False}
        with patches.get(variant, nullcontext()):
            ratios = {name: relative_error(ds, settings["options"]) / peers[name][1] for name, ds in sets.items()}
            errors = {
                name: np.mean([excess(train.frame.fit("y", **settings), test) for train, test in draws])
                for name, draws in tasks.items()
            }
        default = default or ratios | errors
        worst = [max((found[name] / default[name], name) for name in found) for found in (ratios, errors)]
        cells = " | ".join(f"{name}: {rise:.2f}" for rise, name in worst)
        print(f"| {variant} | {mean_ratio(ratios.values()):.3f} | {cells} |", flush=True)
    return True


if __name__ == "__main__":
    parts = {"real": real, "simulation": simulation, "ablation": ablation}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seeds", type=int, default=100, help="for the paper's simulation; the others take a share")
    parser.add_argument("--variants", nargs="+", choices=[*ABLATIONS][1:], default=[*ABLATIONS][1:])
    arguments = parser.parse_args()
    if arguments.data is None and arguments.only != "simulation":
        parser.error("give the data folder, or --only simulation")
    warnings.simplefilter("ignore", fdframe.DataWarning)
    results = [part(arguments) for name, part in parts.items() if arguments.only in (None, name)]
    sys.exit(0 if all(results) else 1)
