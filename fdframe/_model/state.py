"""All that a model knows, as the one record that its file holds."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from fdframe._core.data import EXPOSURE, Array, Problem
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.grouping import evenly
from fdframe._core.inference.uncertainty import Inference
from fdframe._core.record import Record, row_major
from fdframe._core.scaling.scaling import Scaling
from fdframe._core.terms.base import Additive, Description
from fdframe._core.terms.subjects import Subjects
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.identity import sample_identities, series_identities, series_names
from fdframe._labels.provenance import Provenance
from fdframe._labels.schema import CurveSpec, Schema
from fdframe._labels.spread import Spread
from fdframe._methods.fitted import Fitted, Settings
from fdframe._model.bands import Bands
from fdframe._model.distribution.calibration import Calibration, mean_square_error
from fdframe._model.distribution.drift import Drift
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.learn import calibrated_forecaster, held_out_means
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.tracking import Tracking
from fdframe._model.ledger import Ledger
from fdframe._model.naive_errors import NaiveErrors
from fdframe._model.outlying import Outlying
from fdframe._model.scaled_schema import scaled_schema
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
    scaling: Scaling | None = None  # None in formats 1 and 2
    scaled_spreads: tuple[Spread, ...] | None = None  # of the predictors as the terms read them, if they differ
    drift: Drift | None = None
    tracking: Tracking = field(default_factory=Tracking)
    ledger: Ledger = field(default_factory=Ledger)
    naive: NaiveErrors | None = None  # None in formats 1 and 2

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
            self.scaling,
            self.drift,
            self.tracking,
        )

    @property
    def scale(self) -> Scaling:
        return self.scaling or Scaling()

    @property
    def selected(self) -> tuple[int, ...]:
        """The user's predictors that forecasts read."""
        return self.forecaster.selected

    @property
    def needed(self) -> tuple[int, ...]:
        """The inputs that new data must have."""
        return self.selected + (EXPOSURE,) * (self.schema.exposure is not None)

    @property
    def size_predictor(self) -> int | None:
        """The scalar, if any, of which each sample is a multiple."""
        local = self.scale.local
        return None if local is None or isinstance(self.schema.predictors[local.source], CurveSpec) else local.source

    @property
    def has_trend(self) -> bool:
        return self.scale.latest is not None and self.scale.derived[-1] in self.additive.selected

    @property
    def variables(self) -> dict[str, Any]:
        """The name of the variable that gave each per-sample argument. Format 2 kept only that of the subjects."""
        subjects = {} if self.schema.subjects is None else {"subjects": self.schema.subjects.name}
        return subjects if self.provenance is None else self.provenance.variables

    @property
    def band_predictors(self) -> tuple[int, ...]:
        """The predictors on which the size or the skew of the errors depends."""
        calibrations = (each for each in (self.calibration, self.known) if isinstance(each, Calibration))
        return tuple(sorted({j for each in calibrations for j in each.summaries.predictors} - {*self.scale.derived}))

    @property
    def linked(self) -> Schema:
        """The schema of results on the link's scale, whose predictors are those that the terms read."""
        return scaled_schema(self.schema, self.scale, self.scaled_spreads, self.family.link_name)

    @property
    def unlinked(self) -> Schema:
        """The same for results on the scale of the mean."""
        return scaled_schema(self.schema, self.scale, self.scaled_spreads, "identity")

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
        return tuple(j for j in self.shaped if j not in {*endless, *self.scale.rescaled})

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
    ) -> tuple[Self, Array, Array]:
        """Return the state, each row's outlyingness, and its held-out forecast."""
        problem, schema, scaled = encoded.problem, encoded.schema, fitted.scaling.scaled(encoded.problem)[0]
        spreads = schema.spreads if scaled is problem else tuple(map(Spread.of, scaled.predictors))
        forecaster, outlyingness = calibrated_forecaster(fitted, problem, spreads, method, settings.options)
        held_out = held_out_means(forecaster, fitted.informed, problem)
        names = series_names(encoded)
        naive = NaiveErrors.of(problem, series_identities(encoded, names), names)
        # A sample that no fold tested has no error, and so no part in the variance that the error is set against.
        error, variance = (
            mean_square_error(problem, each, forecaster.timeline) for each in (held_out, naive.mean + 0 * held_out)
        )
        options = {each.name: getattr(settings.options, each.name) for each in fields(settings.options)}
        options["periodic"] = {str(name): period for name, period in options["periodic"].items()}
        chosen: dict[str, Any] = {"penalty": settings.penalty, "lam": settings.lam, "seed": settings.seed}
        chosen |= {} if problem.order is None else {"gap": problem.order.gap}
        chosen |= {"options": options, "family": settings.family, "keep": settings.keep}
        state = cls(
            schema=replace(schema, spreads=_with_samples(schema.spreads, fitted.selected, problem)),
            additive=fitted.additive,
            method=method,
            settings=chosen,
            samples=problem.size,
            tuning=fitted.tuning,
            importance=_with_source(fitted, forecaster, problem, error),
            error=error,
            variance=variance,
            unconverged=tuple(fitted.unconverged),
            calibration=forecaster.calibrated,
            shares=_shares(fitted.additive, scaled),
            limits=forecaster.limits,
            family=fitted.family,
            subjects=fitted.subjects,
            known=forecaster.known,
            inference=fitted.inference,
            outlying=Outlying.of(outlyingness, fitted.informed, replace(encoded, problem=scaled)),
            spec=fitted.spec,
            provenance=provenance,
            scaling=fitted.scaling,
            scaled_spreads=None if scaled is problem else _with_samples(spreads, fitted.additive.selected, scaled),
            drift=forecaster.drift,
            ledger=Ledger.of(problem, sample_identities(encoded, forecaster.selected)),
            naive=naive,
        )
        return row_major(state), outlyingness, held_out


def _with_samples(spreads: tuple[Spread, ...], selected: tuple[int, ...], problem: Problem) -> tuple[Spread, ...]:
    rows = evenly(problem.size, SHOWN_SAMPLES)
    return tuple(
        spread.with_sample(problem.predictors[j].take(rows)) if j in selected else spread
        for j, spread in enumerate(spreads)
    )


def _with_source(fitted: Fitted, forecaster: Forecaster, problem: Problem, error: float) -> Array:
    """Return the predictors' importance. That of a scale's source includes the harm of another sample's scale."""
    importance, local = fitted.importance.copy(), fitted.scaling.local
    if local is not None:
        donors = problem.take(np.random.default_rng(0).permutation(problem.size))
        lent = held_out_means(forecaster, fitted.informed, replace(problem, predictors=donors.predictors))
        importance[local.source] += mean_square_error(problem, lent, forecaster.timeline) - error
    return importance


def _shares(additive: Additive, problem: Problem) -> Array:
    """Return each group of terms' variance over the training samples, as a share of the sum of those."""
    some = problem.take(evenly(problem.size, SHARE_SAMPLES))
    effects = (np.sum([term.evaluate(some.inputs) for term in terms], axis=0) for terms in additive.groups.values())
    variances = np.array([effect.var(axis=0).mean() for effect in effects])
    return variances / (variances.sum() or 1.0)
