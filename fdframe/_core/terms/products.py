"""The effect of one predictor changing in step with another: products of their leading features."""

from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array, Inputs
from fdframe._core.terms.base import Features, Joint


def row_products(left: Array, right: Array) -> Array:
    """Return each column of (n, a) `left` times each of (n, b) `right`, (n, a * b)."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


@dataclass(frozen=True, eq=False)
class Products(Joint):
    """The centred products of two members' mapped columns, held within plus or minus their limits."""

    members: tuple[Features, Features]
    maps: tuple[Array, Array]
    centre: Array  # (P,)
    limit: Array  # (P,)
    pairs: Array  # (2, P), the two mapped columns in each product

    def __call__(self, inputs: Inputs) -> Array:
        left, right = (member(inputs) @ map_ for member, map_ in zip(self.members, self.maps, strict=True))
        products = left.take(self.pairs[0], axis=1) * right.take(self.pairs[1], axis=1)
        return np.clip(products - self.centre, -self.limit, self.limit)
