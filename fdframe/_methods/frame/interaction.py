"""The columns of the interaction terms."""

import numpy as np
from scipy.linalg import solve_triangular

from fdframe._core.terms.interaction import Landmarks, matern
from fdframe._core.terms.products import Products, row_products
from fdframe._methods.frame.separable import SeparableFit
from fdframe._methods.frame.signs import Signs
from fdframe._methods.frame.training import Block

_EVIDENT = 0.05
_SPREAD = 0.7  # root mean square distance of the samples from their centre, in the kernel's unit of length
_LANDMARKS = 320  # and one more for every twenty samples, up to twice as many


def interaction_blocks(additive: SeparableFit, seed: int) -> list[Block]:
    """Return products for the pairs that the additive fit's residuals call for, then a kernel for all the rest."""
    training = additive.training
    signs = Signs(training, training.centred - additive.solve()[1])
    pairs = signs.pairs([block.predictor for block in additive.blocks], _EVIDENT)
    return [*(_product_block(training.block(j), training.block(k)) for j, k in pairs), _kernel_block(additive, seed)]


def _product_block(a: Block, b: Block) -> Block:
    columns = row_products(a.columns[:, a.leading], b.columns[:, b.leading])
    centre, width = columns.mean(axis=0), columns.shape[1]
    columns -= centre
    maps = a.mixing[:, a.leading], b.mixing[:, b.leading]
    features = Products((a.features, b.features), maps, centre, 2 * np.abs(columns).max(axis=0))
    return Block(features, columns, np.eye(width), np.zeros(width, int))


def _kernel_block(additive: SeparableFit, seed: int) -> Block:
    """Return kernel columns on the additive fit's predictors, each counting for more the more it explains there."""
    blocks = [additive.training.unskewed(block.predictor) for block in additive.blocks]
    count = len(additive.columns)
    shares = np.array([np.vdot(part, part) for part in additive.parts()])
    relevance = (shares / max(shares.max(), 1e-300) + 0.01) ** 0.25
    relevance *= _SPREAD / np.linalg.norm(relevance)
    members = list(zip(blocks, relevance, strict=True))
    points = np.hstack([weight * block.columns[:, : block.straight] for block, weight in members])
    metrics = tuple(weight * block.mixing[:, : block.straight] for block, weight in members)

    rows = np.random.default_rng(seed).permutation(count)[: _LANDMARKS + min(count // 20, _LANDMARKS)]
    kernel = matern(points, points[rows])
    identity = np.eye(len(rows))
    mixing = solve_triangular(np.linalg.cholesky(kernel[rows] + 1e-6 * identity), identity, lower=True).T
    features = Landmarks(tuple(block.features for block in blocks), metrics, points[rows], kernel.mean(axis=0))
    kernel -= features.centre
    return Block(features, kernel @ mixing, mixing, np.zeros(len(rows), int))
