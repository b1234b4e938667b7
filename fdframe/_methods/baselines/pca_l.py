"""PCA-L: the group lasso between principal component scores, with one group for each predictor."""

from fdframe._core.data import Problem
from fdframe._methods.baselines.components import component_counts
from fdframe._methods.baselines.features import score_counts
from fdframe._methods.baselines.on_components import OnComponents
from fdframe._methods.baselines.search import search
from fdframe._methods.fitted import Fitted, Settings
from fdframe._run.plan import Plan


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    grid = {"predictor_components": score_counts(problem), "response_components": component_counts(problem)}
    return search(problem, settings, OnComponents, [grid])
