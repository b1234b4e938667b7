"""From a tuned smooth to its spec, and from a spec to a smooth on any samples, like mgcv's ``smooth.construct``."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.gam.varying import Index, Varying
from fdframe._core.index.starts import nearest_indices
from fdframe._core.terms.linear import centre
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import joint, own, varying
from fdframe._methods.frame.spec import Formula, SmoothSpec

#: Each takes the setup, the predictors and the spec's arguments. Model files hold these names.
BASES: dict[str, Callable[..., Smooth]] = {
    "main": own.main,
    "parametric": own.parametric,
    "spike": own.spike,
    "detail": own.detail,
    "concurrent": varying.concurrent,
    "product": joint.product,
    "kernel": joint.kernel,
    "own kernel": joint.curve_kernel,
}


def formula_of(setup: Setup, smooths: Iterable[Smooth]) -> Formula:
    """Return the smooths apart from the samples. A varying one's prior is put in units of the response's spread."""
    specs: list[SmoothSpec | Index] = []
    for smooth in smooths:
        if isinstance(smooth, Varying):
            smooth = smooth.scaled(setup.response_variance**-0.5)
        if isinstance(smooth, Index) and smooth.link is not None:
            specs.append(smooth)
        else:
            arguments = smooth.arguments if isinstance(smooth, Separable) else {}
            specs.append(SmoothSpec(smooth.name, smooth.predictors, smooth.variances, arguments))
    return tuple(specs)


def constructed(setup: Setup, spec: SmoothSpec | Index, known: Smooth | None = None) -> Smooth:
    """Return the smooth on the setup's samples, with the basis and the parameters of any that is `known` already."""
    if isinstance(spec, Index):
        return _recentred(setup, spec.scaled(setup.response_variance**0.5))
    smooth = known or BASES[spec.name](setup, *spec.predictors, **spec.arguments)
    # Other samples may give more levels, knots or components. Those belong to the last variance group.
    variances = np.r_[spec.variances, spec.variances[-1:].repeat(len(smooth.variances)), smooth.variances]
    unit = setup.response_variance if isinstance(smooth, Varying) else 1.0
    return replace(smooth, variances=unit * variances[: len(smooth.variances)])


def _recentred(setup: Setup, tuned: Index) -> Index:
    """Return an index of the curve less its mean in these samples, which starts as near the tuned one as it can."""
    assert tuned.link is not None
    inputs = setup.problem.inputs
    smooth = replace(tuned, mean=centre(setup.curves[tuned.predictors[0]])[0])
    before, after = tuned.component(inputs), smooth.component(inputs)
    (shift,), _ = nearest_indices(after.design, [before.index - after.index], setup.working.weights.T, uncentred=True)
    smooth = replace(smooth, coefficients=smooth.coefficients + shift)
    return smooth.reknotted(after.design.index(smooth.coefficients), tuned.link.size)
