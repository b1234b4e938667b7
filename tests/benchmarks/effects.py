"""How often 95% bands hold simulated effects, and how often a 5% test rejects a true null.

    python tests/benchmarks/effects.py [--runs N] [--seed N] [--designs NAME ...] [--kinds NAME ...]
    python tests/benchmarks/effects.py --bootstrap

A band's coverage is the mean share of its points that hold the truth, over the runs that selected its kind of term,
whose number is in brackets. Kept predictors take five times as many runs. The exit status is 1 if any band covers under
91% or over 99%, or any test rejects over 8%. Fits have the default options, but for the bootstrap's, which have no
indices or interactions, and no targets.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import dask
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from known_effects import BUMP, DESIGNS, KINDS, LINEAR, Study, covered, holds, integral, link

COVERAGE, SIZE, MORE_RUNS, DRAWS = (0.91, 0.99), 0.08, 5, 100


def of_effect(kind, study):
    ds, name, true = study.with_effect(kind)
    model = ds.frame.fit("y", **study.settings)
    effect = model.effect(name, level=0.95)
    figures = {kind: covered(effect, KINDS[kind], true) if (kind == "link") == ("link_se" in effect) else np.nan}
    if kind in ("surface", "link"):
        a, b = Study("independent", study.seed + 10**6).x[:2]
        curves = (ds["x"][0].copy(data=each) for each in (a, b))
        values = link(integral(np.array([a, b]))) if kind == "link" else integral(np.array([a, b]), study.surface)
        figures[f"two curves, by a {kind}"] = holds(model.contrast("x", *curves), values[0] - values[1]).mean()
    return figures


def of_contrast(study):
    model = study.trial(BUMP).frame.fit("y", keep=["arm"], **study.settings)
    pointwise, whole = (model.contrast("arm", "treated", "control", simultaneous=each) for each in (False, True))
    hits = holds(pointwise, BUMP)
    return {
        "kept contrast": hits.mean(),
        "  at its peak": hits[BUMP.argmax()],
        "  whole curve": holds(whole, BUMP).all(),
    }


def of_test(study):
    model = study.trial(0 * BUMP).frame.fit("y", keep=["arm"], **study.settings)
    return {"test": float(model.contrast("arm", "treated", "control")["p"]) < 0.05}


def of_bootstrap(kind, study):
    if kind == "kept":
        ds, name, share = study.trial(BUMP), "arm", np.mean(study.arm == "treated")
        true = lambda _: np.outer(BUMP, [-share, 1 - share])  # noqa: E731
    else:
        ds, name, true = study.with_effect(kind)
    settings = study.settings | {"keep": ["arm"] * (kind == "kept"), "options": replace(LINEAR, nonlinear_scalars=True)}
    effect = ds.frame.bootstrap("y", draws=DRAWS, **settings).effect(name, level=0.95)
    return {kind: covered(effect, KINDS.get(kind, "effect"), true)}


def run(measure, design, seed):
    with warnings.catch_warnings(action="ignore"), dask.config.set(scheduler="synchronous"):
        return measure(Study(design, seed))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--designs", nargs="+", default=DESIGNS, choices=DESIGNS)
    parser.add_argument("--kinds", nargs="+")
    parser.add_argument("--bootstrap", action="store_true")
    args = parser.parse_args()
    measures = {kind: partial(of_effect, kind) for kind in KINDS} | {"contrast": of_contrast, "test": of_test}
    if args.bootstrap:
        measures = {kind: partial(of_bootstrap, kind) for kind in ("surface", "scalar", "category", "kept")}
    short = []
    print(" " * 26 + "".join(f"{design:>13}" for design in args.designs))
    with ProcessPoolExecutor(2) as pool:
        for kind in args.kinds or measures:
            seeds = range(args.seed, args.seed + args.runs * (MORE_RUNS if kind in ("contrast", "test") else 1))
            found = [list(pool.map(partial(run, measures[kind], design), seeds)) for design in args.designs]
            for name in found[0][0]:
                figures = np.ma.masked_invalid([[float(each[name]) for each in runs] for runs in found])
                means, low, high = figures.mean(axis=1).filled(np.nan), *((0, SIZE) if name == "test" else COVERAGE)
                cells = (f"{mean:.1%} ({count})" for mean, count in zip(means, figures.count(axis=1), strict=True))
                print(f"{name:26}" + "".join(f"{cell:>13}" for cell in cells), flush=True)
                wrong = ~((low <= means) & (means <= high)) & (not args.bootstrap)
                short += [f"{name.strip()}, {design}" for design in np.array(args.designs)[wrong]]
    print(f"short: {'; '.join(short) or 'none'}")
    return bool(short)


if __name__ == "__main__":
    sys.exit(main())
