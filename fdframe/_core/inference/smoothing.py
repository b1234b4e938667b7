"""Smoothing an unshrunk effect along s, by as much as its own noise calls for."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from fdframe._core import policy
from fdframe._core.data import Array, Predictor
from fdframe._core.inference.uncertainty import Scatter, Uncertainty


@dataclass(frozen=True, eq=False)
class Smoothing:
    smoother: Array  # (L, L), which leaves straight lines as they are
    uncertainty: Uncertainty  # of the smoothed effect
    share: float  # of its degrees of freedom that it keeps


def smoothing(effect: Array, values: Predictor, uncertainty: Uncertainty, basis: Array, orders: Array) -> Smoothing:
    """Return the smoothing of an (n, L) effect at the samples' `values`.

    The functions of the (L, M) basis have prior variances kappa / orders⁴, as under a penalty on second derivatives,
    and those of order 0 are free. They are turned into modes that the times' precisions make orthonormal. Each mode is
    shrunk by Wiener's factor, averaged over the posterior of kappa, whose spread then adds to the error.
    """
    noise, gain = uncertainty.scatters[0], uncertainty.gain
    sizes = np.mean(uncertainty.loadings(values) ** 2, axis=0)
    shares = sizes * noise.variances.sum(axis=1)
    shares /= max(shares.sum(), 1e-300)
    covariance = noise.covariance(sizes) / np.outer(gain, gain)
    unit = max(covariance.diagonal().mean(), 1e-300)
    precisions = 1 / np.maximum(covariance.diagonal() / unit, policy.LEAST_WEIGHT)
    roughness, mixes = eigh(np.diag(orders**4.0), basis.T * precisions @ basis)
    modes, free = basis @ mixes, np.count_nonzero(orders == 0)
    reading = precisions[:, None] * modes
    variances = np.maximum(np.sum(covariance @ reading * reading, axis=0)[free:] / unit, 1e-12)
    power = np.mean((effect / gain @ reading[:, free:]) ** 2, axis=0) / unit
    kept, bias_variances = np.ones(len(orders)), np.zeros(len(orders))
    if len(orders) > free:
        kept[free:], bias_variances[free:] = _wiener(power, variances, roughness[free:], 1 / max(shares @ shares, 1e-9))
    smoother = gain[:, None] * (modes * kept) @ reading.T / gain
    deviations = np.sqrt(np.outer(shares / np.maximum(sizes, 1e-300), unit * bias_variances))
    bias = Scatter(deviations, np.eye(len(orders)), gain[:, None] * modes)
    return Smoothing(smoother, uncertainty.smoothed(smoother, bias), float(kept.mean()))


def _wiener(power: Array, noise: Array, roughness: Array, repeats: float) -> tuple[Array, Array]:
    """Return each mode's factor, and its posterior variance beyond that of the noise that the factor lets through.

    `power` is the mean square of so many independent `repeats`. The prior of log kappa is flat from where the first
    bend is as large as its noise, since any less would shrink what may well be there. The factors undersmooth, or
    a band would be right on average but miss the peaks.
    """
    signal = noise[0] * roughness[0] * policy.SIGNAL_TO_NOISE[:, None] / roughness
    deviance = repeats * np.sum(np.log(signal + noise) + power / (signal + noise), axis=1)
    posterior = np.exp((deviance.min() - deviance) / 2)
    posterior /= posterior.sum()
    factors = signal / (signal + noise / policy.UNDERSMOOTHING)
    kept = posterior @ factors
    return kept, kept * (1 - kept).clip(0) * noise + posterior @ (factors - kept) ** 2 * power
