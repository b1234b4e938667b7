"""A model in words: its repr, its summary and its notebook table."""

from collections.abc import Iterator, Sequence
from html import escape
from math import isfinite

import numpy as np
import pandas as pd

from fdframe._core.forms import form_name
from fdframe._core.scaling.local import LocalScale
from fdframe._core.terms.composite import form_of
from fdframe._core.terms.persistence import Persistence
from fdframe._labels.messages import printable
from fdframe._labels.schema import CategorySpec, CurveSpec, Spec
from fdframe._model.contrast import term_p_value
from fdframe._model.distribution.limits import DIRECTIONS, Limits
from fdframe._model.interactions import partners
from fdframe._model.state import State

HEADINGS = ("predictor", "kind", "terms", "share", "importance")
SHARE = "Share is a row's part of the summed variances of the terms, over the training samples."
IMPORTANCE = "Importance is the rise in held-out MSE when a predictor is taken from other samples."
FREEDOM = "Df is the effective degrees of freedom of a row's terms, over all times."
TEST = "P tests that a kept predictor's own terms are zero at every time, given the others that were selected."
NO_SHARES = "This model's file holds no shares; fit again to see them."
SAME_TUNING = "This model was refitted: its tuning comes from an earlier fit, and its coefficients from these samples."
TUNED_AGAIN = "This model was refitted: its settings come from an earlier fit, and it was tuned again on these samples."
FLATTERED = "The tuning folds also chose the settings; cross_validate gives an honest error."
#: A rank correlation between forecasts and the sizes of their errors that suggests a link.
GROWTH = 0.2


class Text(str):
    """Text that a prompt shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


def brief(state: State) -> str:
    chosen = [printable(state.schema.names[j]) for j in state.selected]
    facts = _facts(state) | {"selected": _listing(chosen, len(state.schema.names))}
    return "\n".join([f"<fdframe.Model, method {state.method!r}>", *(f"  {key:<10} {facts[key]}" for key in facts)])


def summary(state: State) -> Text:
    rows = _table(state)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    notes = [SHARE if state.shares is not None else NO_SHARES, IMPORTANCE]
    notes += [note for heading, note in (("df", FREEDOM), ("p", TEST)) if heading in rows[0]]
    lines = [brief(state), *(["", *table, "", *notes] if len(rows) > 1 else [""])]
    dropped = [printable(name) for j, name in enumerate(state.schema.names) if j not in state.selected]
    if dropped:
        lines.append(f"Not selected: {_listing(dropped, len(state.schema.names))}.")
    if others := [printable(state.schema.names[j]) for j in state.band_predictors if j not in state.selected]:
        lines.append(f"Of those, the bands use: {', '.join(others)}.")
    if reason := _reason_for_a_family(state):
        lines.append(f'{reason}, so family="auto" is likely to forecast better.')
    if state.refitted:
        lines.append(TUNED_AGAIN if state.spec is None else SAME_TUNING)
    return Text("\n".join([*lines, FLATTERED]))


def html(state: State) -> str:
    facts = _facts(state) | {"selected": f"{len(state.selected)} of {len(state.schema.names)}"}
    about = "<br>".join(f"<b>{key}</b> {escape(text)}" for key, text in facts.items())
    headings, *rows = _table(state)
    body = "".join(_html_row(row, "td") for row in rows)
    table = f"<table><thead>{_html_row(headings, 'th')}</thead><tbody>{body}</tbody></table>" if body else ""
    # The classes keep notebooks from reading text between dollar signs as mathematics.
    title = f"<b>fdframe.Model</b>, method {escape(repr(state.method))}"
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{title}<br>{about}</p>{table}</div>'


def _html_row(cells: Sequence[str], tag: str) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"


def _facts(state: State) -> dict[str, str]:
    response, axis = state.schema.response, state.schema.response.axis
    shape = "one number for each sample"
    if axis is not None:
        shape = f"{len(response.grid)} times of {printable(axis.title)}, {axis.show(*response.grid[[0, -1]])}"
    samples = f"{state.samples:,} along {' × '.join(map(printable, state.schema.sample_dims))}"
    share = f", {state.error / state.variance:.3g} of the variance" if state.variance > 0 else ""
    subjects = 0 if state.schema.subjects is None else len(state.schema.subjects.levels)
    grouped = state.calibration.grouped and state.calibration.groups != subjects
    facts = {
        "response": f"{printable(response.name)}: {shape}",
        "samples": samples + (f", in {state.calibration.groups:,} groups" if grouped else ""),
        "tuning MSE": f"{state.error:.4g}{share}",
        "converged": f"no ({', '.join(state.unconverged)})" if state.unconverged else "yes",
    }
    if state.settings.get("family", "gaussian") != "gaussian" or state.scale.log_link:
        facts["family"] = _family(state)
    if state.subjects and state.schema.subjects:
        scale = "" if state.family.link_name == "identity" else f", on the {state.family.link_name} scale"
        facts["subjects"] = (
            f"{printable(state.schema.subjects.name)}: {subjects:,}; variance "
            f"{state.subjects.between:.4g} between and {state.subjects.within:.4g} within{scale}"
        )
    if words := _scale(state):
        facts["scale"] = words
    if state.kept:
        facts["kept"] = ", ".join(printable(state.schema.names[j]) for j in state.kept)
    if "gap" in state.settings:
        facts["order"] = "; ".join(_outlook(state))
    if bands := list(_bands(state)):
        facts["bands"] = "; ".join(bands)
    if cutting := state.schema.cutting:
        facts["series"] = f"cut along {printable(cutting.dim)}; forecasts take the raw series too"
    return facts | ({"limits": _limits(state.limits)} if state.limits.bind else {})


def _bands(state: State) -> Iterator[str]:
    """Yield what changes the bands after the training."""
    if drift := state.drift:
        factor = float(drift.widths(np.array(state.ledger.until + drift.span / 2)))
        yield f"the level drifts, so they are {factor:.2f} times as wide half the training's span ahead"
    if (tracking := state.tracking).below or tracking.above:
        below, above = np.exp([tracking.below, tracking.above])
        yield f"recalibrated to {below:.2f} times their width below the median, and {above:.2f} times above"


def _family(state: State) -> str:
    family = state.family
    text = family.name if family.link_name == "identity" else f"{family.name}, with a {family.link_name} link"
    text = "gaussian on the response's square root" if family.name == "root" else text
    if isfinite(top := getattr(family, "top", np.inf)):
        text += f"; forecasts stop at {np.exp(top):.4g}"
    if state.scale.log_link:
        return f"{text}; chosen since the response spans powers of ten"
    return text + '; chosen by "auto"' * (state.settings["family"] == "auto")


def _scale(state: State) -> str:
    """Return what each sample is measured against."""
    schema, scaling, parts = state.schema, state.scale, []
    if schema.exposure is not None:
        name = printable(schema.exposure.name)
        parts.append(f"each value is a share of its {name}" if scaling.trials else f"in proportion to {name}")
    if rates := [printable(schema.names[j]) for j in scaling.per_exposure if j in state.selected]:
        parts[-1] += f", by which {', '.join(rates)} {'is' if len(rates) == 1 else 'are'} divided too"
    if scaling.local is not None:
        parts.append(_local_scale(scaling.local, schema.predictors[scaling.local.source]))
    if scaling.is_bent:
        parts.append("logarithmic, so that effects multiply" if scaling.is_logarithmic else "spikes are drawn in")
    return "; ".join(parts)


def _local_scale(local: LocalScale, source: Spec) -> str:
    name = printable(source.name)
    if not isinstance(source, CurveSpec):
        return f"each sample is a multiple of its {name}"
    if not local.is_centred:
        return f"each sample is a multiple of the {'last value' if local.size == 'last' else 'mean'} of its {name}"
    if local.level == "median":
        return f"each sample is its distance from the median of its {name}, over the spread of its past"
    steps = "step" if local.season == 1 else f"{local.season} steps"
    size = (
        f"its usual change in {'one step' if local.season == 1 else steps}" if local.size == "change" else "its spread"
    )
    return f"each sample is its change from the last {steps} of its {name}, over {size}"


def _reason_for_a_family(state: State) -> str | None:
    """Return why a default fit should try other families, if its held-out curves show a reason."""
    if state.method != "frame" or state.settings.get("family") != "gaussian" or not state.additive.terms:
        return None
    if state.scale.is_bent or state.scale.is_centred or state.scale.log_link:
        return None
    archive = state.forecaster.usual.archive
    seen = ~np.isnan(archive.residual)
    forecast, residual = archive.forecast[seen], archive.residual[seen]
    values = forecast + residual
    if set(np.unique(values.round(9))) == {0, 1}:
        return "The response is 0 or 1"
    if values.min() < -1e-9 * values.max():
        return None
    # Sizes that differ only between times are no reason: each time has its own mean and its own noise already.
    ranks = pd.DataFrame({"forecast": forecast, "size": np.abs(residual)}).groupby(np.nonzero(seen)[1]).rank(pct=True)
    growth = 12 * np.mean((ranks - ranks.mean()).prod(axis=1))
    return "Errors grow with the forecast" if growth > max(GROWTH, 2 / len(archive.residual) ** 0.5) else None


def _outlook(state: State) -> Iterator[str]:
    """Yield what a fit on ordered samples chose."""
    names, chosen = state.linked.names, {key: values for key, (_, values) in state.tuning.items()}
    yield "tuned forward in time" + f", with a gap of {state.settings['gap']:.4g}" * bool(state.settings["gap"])
    for term in state.additive.terms:
        if isinstance(term, Persistence):
            last = term.reading is None and isinstance(state.linked.predictors[term.predictor], CurveSpec)
            yield f"forecasts the change from {'the last value of ' * last}{printable(names[term.predictor])}"
    if "endless" not in chosen:
        return
    if lines := [printable(names[j]) for j in state.shaped if chosen["endless"][j]]:
        yield f"lines without end for {', '.join(lines)}"
    if isfinite(chosen["half_life"]):
        yield f"weights halve every {chosen['half_life']:.0f} samples"
    if chosen["level_share"]:
        yield f"the level follows recent samples, with a half-life of {chosen['level_half_life']:.0f}"


def _limits(limits: Limits) -> str:
    bounds = [
        f"{word} {bound:g}" for word, bound in (("at least", limits.low), ("at most", limits.high)) if isfinite(bound)
    ]
    return ", ".join(bounds + [name for name, sign in DIRECTIONS.items() if name and sign == limits.direction])


def _table(state: State) -> list[tuple[str, ...]]:
    """Return the headings and the rows, with any degrees of freedom and tests."""
    rows, columns = _rows(state), dict[str, dict[tuple[int, ...], str]]()
    if state.inference is not None:
        columns["df"] = {members: f"{used:.1f}" for members, used in state.inference.freedom}
    if state.kept:
        columns["p"] = {(j,): f"{term_p_value(state, j):.2g}" for j in state.kept}
    return [
        (*HEADINGS, *columns),
        *((*row, *(column.get(members, "") for column in columns.values())) for members, row in rows.items()),
    ]


def _rows(state: State) -> dict[tuple[int, ...], tuple[str, ...]]:
    """Return the selected predictors, the most important first, and then the interactions."""
    groups, names = state.additive.groups, state.linked.names
    shares = dict(zip(groups, () if state.shares is None else (f"{each:.1%}" for each in state.shares), strict=False))
    rows: dict[tuple[int, ...], tuple[str, ...]] = {}
    for j in sorted({*state.selected, *state.additive.selected}, key=lambda j: -state.importance[j]):
        kinds = ["scale"] * (j in state.scale.sources) + ["start"] * (j == state.limits.start)
        kinds += dict.fromkeys(term.kind for term in state.additive.terms if j in term.predictors)
        if others := [printable(names[k]) for k in partners(state.additive, j)]:
            kinds = [kind for kind in kinds if kind != "interaction"]
            kinds.append(f"interaction with {', '.join(others) if len(others) <= 3 else f'{len(others)} others'}")
        form, kind = form_name(form_of(state.additive.terms, j)), _kind(state.linked.predictors[j])
        kind = kind if form == "values" else f"{form} of a {kind}"
        rows[j,] = printable(names[j]), kind, ", ".join(kinds), shares.get((j,), ""), f"{state.importance[j]:.4g}"
    for members in (members for members in groups if len(members) > 1):
        name = " × ".join(printable(names[j]) for j in members) if len(members) <= 3 else f"{len(members)} together"
        rows[members] = name, "", "interaction", shares.get(members, ""), ""
    return rows


def _kind(spec: Spec) -> str:
    if isinstance(spec, CurveSpec):
        return f"curve on {printable(spec.axis.title)}"
    return f"{len(spec.levels)} categories" if isinstance(spec, CategorySpec) else "scalar"


def _listing(names: Sequence[str], total: int, most: int = 20) -> str:
    shown = ", ".join([*names[:most], *["..."] * (len(names) > most)])
    return f"{shown or 'none'} ({len(names)} of {total})"
