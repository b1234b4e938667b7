"""All that a model knows, as the one record that its file holds."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.grouping import evenly
from fdframe._core.inference.uncertainty import Inference
from fdframe._core.mean import mean_curve
from fdframe._core.record import Record, row_major
from fdframe._core.terms.base import Additive, Description
from fdframe._core.terms.subjects import Subjects
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.provenance import Provenance
from fdframe._labels.schema import Schema
from fdframe._methods.fitted import Fitted, Settings
from fdframe._model.bands import Bands
from fdframe._model.distribution.calibration import Calibration, mean_square_error
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.learn import calibrated_forecaster
from fdframe._model.distribution.limits import Limits
from fdframe._model.outlying import Outlying
from fdframe._options import BENDING

#: The most samples on which the terms' shares are measured.
SHARE_SAMPLES = 2000
#: The most samples that are kept to show where the data lie.
SHOWN_SAMPLES = 500


@dataclass(frozen=True, eq=False)
class State(Record):
    schema: Schema
    additive: Additive
    method: str
    settings: dict[str, Any]
    samples: int
    tuning: Description
    importance: Array  # (p,)
    error: float  # mean squared error in the tuning folds
    variance: float  # mean squared distance from the mean curve
    unconverged: tuple[str, ...]
    calibration: Calibration | Bands  # Bands in format 1
    shares: Array | None = None  # of the summed variances of the groups of terms; None in format 1
    limits: Limits = field(default_factory=Limits)
    family: Family = field(default_factory=Gaussian)
    subjects: Subjects | None = None
    known: Calibration | None = None  # of the known subjects' forecasts; `calibration` is then the new ones'
    outlying: Outlying | None = None  # None in format 1
    inference: Inference | None = None  # None in format 1, and for the paper's methods
    spec: Record | None = None  # the tuning, if the method can solve with it again
    provenance: Provenance | None = None  # None in formats 1 and 2
    refitted: bool = False

    @property
    def forecaster(self) -> Forecaster:
        calibration = self.calibration if isinstance(self.calibration, Calibration) else None
        return Forecaster(
            self.additive,
            self.schema.response.timeline,
            self.limits,
            calibration,
            self.family,
            self.subjects,
            self.known,
        )

    @property
    def scale_predictors(self) -> tuple[int, ...]:
        """The predictors on which the size or the skew of the errors depends."""
        calibrations = (each for each in (self.calibration, self.known) if isinstance(each, Calibration))
        return tuple(sorted({j for each in calibrations for j in each.summaries.predictors}))

    @property
    def linked(self) -> Schema:
        """The schema of results on the link's scale."""
        return self.schema.on_link_scale(self.family.link_name)

    @property
    def kept(self) -> tuple[int, ...]:
        """The predictors that the user held in the model."""
        return tuple(self.settings.get("keep", ()))

    @property
    def shaped(self) -> tuple[int, ...]:
        """The predictors that have a fitted effect, and are not only carried forward."""
        return tuple(sorted({j for term in self.additive.terms if term.kind != "persistence" for j in term.predictors}))

    @property
    def bounded(self) -> tuple[int, ...]:
        """The predictors whose effects go flat some way outside their training range."""
        if self.method != "frame" or not any(map(self.settings["options"].get, BENDING)):
            return ()
        endless = np.flatnonzero(self.tuning.get("endless", ((), ()))[1])
        return tuple(j for j in self.shaped if j not in endless)

    def require_calibration(self, what: str) -> None:
        if not isinstance(self.calibration, Calibration):
            raise InputError(
                f"This model is from a file of format 1, which holds too little to give {what}. "
                "Fit again with this version, and save it again."
            )

    def require_provenance(self, what: str) -> Provenance:
        if self.provenance is None:
            raise InputError(
                f"This model is from a file of format 1 or 2, which holds too little for {what}. "
                "Fit again with this version, and save it again."
            )
        return self.provenance

    def require_inference(self, what: str) -> Inference:
        self.require_calibration(what)
        if self.inference is None:
            raise InputError(f"Method {self.method!r} can't give {what}. Fit with method='frame', or use `bootstrap`.")
        return self.inference

    @classmethod
    def of(
        cls, fitted: Fitted, encoded: Encoded, method: str, settings: Settings, provenance: Provenance
    ) -> tuple[Self, Array]:
        """Return the state, and each row's outlyingness."""
        problem, schema, held_out = encoded.problem, encoded.schema, fitted.informed
        forecaster, outlyingness = calibrated_forecaster(fitted, problem, schema.spreads, method, settings.options)
        mean = mean_curve(problem.response, problem.cell_weights(), problem.grid)
        # A sample that no fold tested has no error, and so no part in the variance that the error is set against.
        error, variance = (
            mean_square_error(problem, each, forecaster.timeline) for each in (held_out, mean + 0 * held_out)
        )
        options = {each.name: getattr(settings.options, each.name) for each in fields(settings.options)}
        options["periodic"] = {str(name): period for name, period in options["periodic"].items()}
        chosen: dict[str, Any] = {"penalty": settings.penalty, "lam": settings.lam, "seed": settings.seed}
        chosen |= {} if problem.order is None else {"gap": problem.order.gap}
        chosen |= {"options": options, "family": settings.family, "keep": settings.keep}
        state = cls(
            schema=_with_samples(schema, fitted.additive, problem),
            additive=fitted.additive,
            method=method,
            settings=chosen,
            samples=problem.size,
            tuning=fitted.tuning,
            importance=fitted.importance,
            error=error,
            variance=variance,
            unconverged=tuple(fitted.unconverged),
            calibration=forecaster.calibrated,
            shares=_shares(fitted.additive, problem),
            limits=forecaster.limits,
            family=fitted.family,
            subjects=fitted.subjects,
            known=forecaster.known,
            inference=fitted.inference,
            outlying=Outlying.of(outlyingness, held_out, encoded),
            spec=fitted.spec,
            provenance=provenance,
        )
        return row_major(state), outlyingness


def _with_samples(schema: Schema, additive: Additive, problem: Problem) -> Schema:
    rows, spreads = evenly(problem.size, SHOWN_SAMPLES), list(schema.spreads)
    for j in additive.selected:
        spreads[j] = spreads[j].with_sample(problem.predictors[j].take(rows))
    return replace(schema, spreads=tuple(spreads))


def _shares(additive: Additive, problem: Problem) -> Array:
    """Return each group of terms' variance over the training samples, as a share of the sum of those."""
    some = problem.take(evenly(problem.size, SHARE_SAMPLES))
    effects = (np.sum([term.evaluate(some.inputs) for term in terms], axis=0) for terms in additive.groups.values())
    variances = np.array([effect.var(axis=0).mean() for effect in effects])
    return variances / (variances.sum() or 1.0)
