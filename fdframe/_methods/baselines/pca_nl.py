"""PCA-NL: a sparse additive model (SpAM) of the response's principal component scores in the predictors' scores."""

from fdframe._core.data import Problem
from fdframe._methods.baselines.components import component_counts
from fdframe._methods.baselines.features import score_counts
from fdframe._methods.baselines.on_components import OnComponents
from fdframe._methods.baselines.search import search
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.study.validation import sizes_to_try
from fdframe._run.plan import Plan


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    features = {"predictor_components": score_counts(problem), "link_basis": sizes_to_try(settings.options.link_basis)}
    return search(problem, settings, OnComponents, [features, {"response_components": component_counts(problem)}])
