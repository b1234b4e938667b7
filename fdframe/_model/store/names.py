"""The names under which records and their fields are saved. A file can build the classes listed here, and no other.

Every string in `WIRES` is part of the format, and changes only with a migration. Classes and their attributes are
not: rename them freely, and say so here.

``Wire("Link", Bend, "low high", {"low": "start"})`` saves the class Bend as "Link", and its attribute `start` as "low".
The keys of a saved dict, such as `settings`, are stored as they are, so changing one needs a migration too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from fdframe._core.bases.link import Link
from fdframe._core.bases.splines import Splines
from fdframe._core.gam.family import Binomial, Gamma, Gaussian, Poisson, Root, Student
from fdframe._core.gam.varying import Concurrent, Index
from fdframe._core.inference.uncertainty import Inference, Scatter, Uncertainty
from fdframe._core.record import Record
from fdframe._core.scaling.local import LocalScale, Norms
from fdframe._core.scaling.scaling import Scaling
from fdframe._core.terms.base import Additive, SeparableTerm
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.composite import Beside, Formed, Remainder
from fdframe._core.terms.concurrent import ConcurrentTerm
from fdframe._core.terms.index import IndexTerm
from fdframe._core.terms.kernel import Landmarks
from fdframe._core.terms.linear import CurveScores
from fdframe._core.terms.persistence import Persistence
from fdframe._core.terms.products import Products
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._core.terms.scores import LastValue, ScoreEffects
from fdframe._core.terms.subjects import Subjects
from fdframe._core.terms.warped import Warped
from fdframe._core.warp import Warp
from fdframe._labels.axes import Axis, Clock
from fdframe._labels.matrix import Matrix, Span
from fdframe._labels.provenance import Provenance
from fdframe._labels.reading import Reading
from fdframe._labels.schema import CategorySpec, CurveSpec, ResponseSpec, ScalarSpec, Schema, SubjectSpec, TimeSpec
from fdframe._labels.series.calendars import Calendar
from fdframe._labels.series.lattice import Lattice
from fdframe._labels.series.opening import Opening
from fdframe._labels.series.periods import Periods
from fdframe._labels.series.split import Split
from fdframe._labels.series.windows import Windows
from fdframe._labels.spread import Spread
from fdframe._methods.frame.spec import SmoothSpec, Spec
from fdframe._model.bands import Bands, Scores
from fdframe._model.distribution.archive import Archive
from fdframe._model.distribution.calibration import Calibration
from fdframe._model.distribution.covariates import Gauge
from fdframe._model.distribution.discrete import Counts, Outcomes, Successes
from fdframe._model.distribution.dispersion import DispersionCovariates, NormalScores
from fdframe._model.distribution.drift import Drift
from fdframe._model.distribution.errors import Errors
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.shape import Shape
from fdframe._model.distribution.tracking import Tracking
from fdframe._model.distribution.transforms import Angles, Ratios, Roots, Transform
from fdframe._model.ledger import Ledger
from fdframe._model.naive_errors import NaiveErrors
from fdframe._model.outlying import Outlying
from fdframe._model.state import State


@dataclass(frozen=True)
class Wire:
    """How one record class is spelled in a file."""

    name: str
    cls: type
    field_names: str  # as a file has them, with spaces between
    renamed: Mapping[str, str] = field(default_factory=dict)  # from a name in the file to its attribute, if they differ

    @property
    def attributes(self) -> dict[str, str]:
        """The attribute that holds each of the file's fields."""
        return {name: self.renamed.get(name, name) for name in self.field_names.split()}


_VARYING = "name predictors variances bands profiles sizes coefficients link"
_VARYING_NAMES = {"bands": "variance_groups", "profiles": "response_basis"}

WIRES = (
    # The model
    Wire(
        "State",
        State,
        "schema rule method settings samples tuning importance error variance unconverged calibration shares limits"
        " family subjects known outlying inference spec provenance refitted scaling scaled_spreads"
        " drift tracking ledger naive",
        {"rule": "additive"},
    ),
    Wire("Additive", Additive, "intercept terms"),
    Wire("Limits", Limits, "low high direction assumed start"),
    Wire("Subjects", Subjects, "scores shapes widths spread between within"),
    Wire("Outlying", Outlying, "values labels worst forecast residual"),
    # Its tuning
    Wire(
        "Spec",
        Spec,
        "family forms support design_effect persistence unbounded half_life level_half_life level_share formulas"
        " weights intercept_cutoff projections report importance path_converged",
    ),
    Wire("SmoothSpec", SmoothSpec, "name predictors variances arguments"),
    # What its samples are measured against
    Wire("Scaling", Scaling, "predictors local bend extent power exposures per_exposure trials log_link latest"),
    Wire("LocalScale", LocalScale, "source level size season same_units proportional unit norms"),
    Wire("Norms", Norms, "cycle sizes floor relative_floor heights"),
    # Families
    Wire("Gaussian", Gaussian, ""),
    Wire("Root", Root, "factors parabola"),
    Wire("Student", Student, "scale"),
    Wire("Poisson", Poisson, "top"),
    Wire("Gamma", Gamma, "top"),
    Wire("Binomial", Binomial, ""),
    # The transforms of their responses
    Wire("Law", Transform, ""),
    Wire("Ratios", Ratios, ""),
    Wire("Roots", Roots, ""),
    Wire("Angles", Angles, ""),
    Wire("Outcomes", Outcomes, ""),
    Wire("Counts", Counts, "linear quadratic exposure"),
    Wire("Successes", Successes, "overdispersion exposure"),
    # Its errors
    Wire("Calibration", Calibration, "traits errors archive groups grouped tested", {"traits": "summaries"}),
    Wire("Traits", DispersionCovariates, "predictors spreads columns"),
    Wire("Errors", Errors, "base ruler offset coefficients shape law", {"ruler": "gauge", "law": "transform"}),
    Wire(
        "Ruler",
        Gauge,
        "usual unit causal trust level_scores trait_scores level_means trait_means",
        {"trait_scores": "summary_scores", "trait_means": "summary_means"},
    ),
    Wire("NormalScores", NormalScores, "knots scores"),
    Wire("Shape", Shape, "values effective whole"),
    Wire("Scores", Scores, "values below effective"),
    Wire("Archive", Archive, "grid forecast residual scale groups shares widths exposure times"),
    Wire("Bands", Bands, "scale pointwise whole groups grouped forecast residual"),
    Wire("Drift", Drift, "start rate span"),
    # What it needs of later samples, and has learned from them
    Wire("Tracking", Tracking, "below above"),
    Wire("Ledger", Ledger, "until trained weight overlap counted reached"),
    Wire("NaiveErrors", NaiveErrors, "mean names series errors overall"),
    # The errors of its effects
    Wire("Inference", Inference, "errors freedom"),
    Wire(
        "Uncertainty",
        Uncertainty,
        "predictor form columns scatters freedom units varying centres gain curve_moves theta_moves",
    ),
    Wire("Scatter", Scatter, "deviations correlation shapes"),
    Wire("IndexSmooth", Index, f"{_VARYING} mean quadrature projection reach", _VARYING_NAMES),
    Wire("ConcurrentSmooth", Concurrent, f"{_VARYING} blank spread", _VARYING_NAMES),
    # The layout of the data
    Wire("Schema", Schema, "sample_dims response predictors spreads cutting subjects reading matrices exposure time"),
    Wire("Provenance", Provenance, "variables folds order_kind from_first_period"),
    Wire("Matrix", Matrix, "spans width headings"),
    Wire("Span", Span, "name places dim times"),
    Wire(
        "Reading", Reading, "sample time by_file labels decimals guessed orders start encoding separator sheet header"
    ),
    Wire("ResponseSpec", ResponseSpec, "name attrs dims grid axis labels shown period causal slack"),
    Wire("CurveSpec", CurveSpec, "name attrs axis nodes extent shared period causal slack fence masks_codes lead"),
    Wire("ScalarSpec", ScalarSpec, "name attrs clock fence masks_codes"),
    Wire("TimeSpec", TimeSpec, "name attrs clock fence masks_codes"),
    Wire("CategorySpec", CategorySpec, "name attrs levels meanings"),
    Wire("SubjectSpec", SubjectSpec, "name attrs levels meanings"),
    Wire("Axis", Axis, "dim name size per_curve clock attrs"),
    Wire("Clock", Clock, "kind origin zone"),
    Wire("Spread", Spread, "typical low high components variances edge least greatest gap two_valued sample"),
    # How a series is cut
    Wire(
        "Periods",
        Periods,
        "dim sample_dim axis lattice length by_month lags phase width first_month opening last_offset",
    ),
    Wire("Windows", Windows, "dim sample_dim axis lattice past_axis past ahead stride anchor cycle"),
    Wire("Split", Split, "dim sample_dim axis lattice past_axis origin end"),
    Wire("Lattice", Lattice, "calendar step within whole opening"),
    Wire("Opening", Opening, "step phase edges"),
    Wire("Calendar", Calendar, "kind zone local"),
    # Terms
    Wire("Persistence", Persistence, "predictor reading centre factor form"),
    Wire("SeparableTerm", SeparableTerm, "features coefficients"),
    Wire("IndexTerm", IndexTerm, "predictor mean quadrature weights offset link centre limit reach gain"),
    Wire("ConcurrentTerm", ConcurrentTerm, "predictor mean reading slope bend centre low high reach gain"),
    Wire("Remainder", Remainder, "parts"),
    Wire("Formed", Formed, "inner forms"),
    # What terms are made of
    Wire("CurveScores", CurveScores, "predictor mean projection quadrature limit"),
    Wire("ScalarColumns", ScalarColumns, "predictor low high scale centre splines mixing reach"),
    Wire("Indicators", Indicators, "predictor levels codes shares"),
    Wire("ScoreEffects", ScoreEffects, "scores effects"),
    Wire("LastValue", LastValue, "effect"),
    Wire("Landmarks", Landmarks, "members metrics landmarks centre"),
    Wire("Products", Products, "members maps centre limit pairs"),
    Wire("Beside", Beside, "members"),
    Wire("Warped", Warped, "warp inner"),
    Wire("Warp", Warp, "origin width"),
    Wire("Link", Link, "low high coefficients"),
    Wire("Splines", Splines, "breaks degree"),
)


class UnknownName(LookupError):
    """A file names a record, or a field of one, that this version lacks."""


def wire_named(name: str) -> Wire:
    """Return the entry for a record that a file names."""
    for wire in WIRES:
        if wire.name == name:
            return wire
    raise UnknownName(name)


def wire_of(cls: type[Record]) -> Wire:
    """Return the entry for a class, provided that it names every field: one left out would be lost in saving."""
    wire = next((wire for wire in WIRES if wire.cls is cls), None)
    if wire is None:
        raise LookupError(f"The record {cls.__name__} has no wire name. Add it to {__name__}.WIRES.")
    if differing := {each.name for each in fields(wire.cls)} ^ set(wire.attributes.values()):
        raise LookupError(f"The record {cls.__name__} and its entry in {__name__}.WIRES differ in {sorted(differing)}.")
    return wire
