"""A small neural network that gives quantiles by the pinball loss, or a centre by Huber's.

scikit-learn's networks have neither loss, and this one is a few plain arrays.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from windcast_model.arrays import Floats

LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99], np.float32)
HUBER_BEND = 0.6  # the error beyond which a larger one pulls no harder
LEARNING_RATE = 0.005
WARM_UP_STEPS = 30  # over which the rate rises from zero
MEAN_RATE, SQUARE_RATE = 0.1, 0.01  # of Adam's running means of the gradient and its square
EPSILON = 1e-8  # keeps Adam's division finite
OUTPUT_START = 0.1  # scales the last layer, so that training starts near a normal's quantiles


@dataclass(frozen=True)
class Recipe:
    hidden: int
    batch: int
    steps: int
    weight_decay: float  # strong, since a year holds only some hundred weather situations
    levels: Floats | None  # None for a centre


QUANTILES = Recipe(hidden=48, batch=512, steps=1000, weight_decay=1.2, levels=LEVELS)


@dataclass(frozen=True)
class Network:
    """Two hidden layers. The last row of each matrix is its bias."""

    first: Floats
    second: Floats
    third: Floats

    def __call__(self, x: Floats) -> Floats:
        """Array (row, level); the caller sorts it."""
        return _forward([self.first, self.second, self.third], x)[-1]


def _forward(layers: list[Floats], x: Floats) -> list[Floats]:
    values = [x]
    for layer in layers:
        out = values[-1] @ layer[:-1] + layer[-1]
        values.append(out if layer is layers[-1] else np.maximum(out, 0, out=out))
    return values


def _slope(error: Floats, levels: Floats | None) -> Floats:
    return error.clip(-HUBER_BEND, HUBER_BEND) if levels is None else (error > 0) - levels


def train(
    x: Floats,
    y: Floats,
    rng: np.random.Generator,
    steps: int = QUANTILES.steps,
    recipe: Recipe = QUANTILES,
) -> Network:
    """AdamW with a falling rate, for features and a response of about unit size."""
    x, y = x.astype(np.float32), y.astype(np.float32)
    start = np.zeros(1) if recipe.levels is None else ndtri(recipe.levels)
    shapes = pairwise([x.shape[1], recipe.hidden, recipe.hidden, len(start)])
    layers: list[Floats] = [
        np.vstack([rng.normal(0, rows**-0.5, (rows, columns)), np.zeros(columns)]).astype(
            np.float32
        )
        for rows, columns in shapes
    ]
    layers[-1] *= OUTPUT_START
    layers[-1][-1] = start
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        rows = rng.integers(len(y), size=recipe.batch)
        values = _forward(layers, x[rows])
        slope = _slope(values[-1] - y[rows, None], recipe.levels) / np.float32(recipe.batch)
        rate = LEARNING_RATE * min(step / WARM_UP_STEPS, 1 - step / steps)
        for k in reversed(range(len(layers))):
            gradient = np.vstack([values[k].T @ slope, slope.sum(axis=0)])
            if k:
                slope = (slope @ layers[k][:-1].T) * (values[k] > 0)
            means[k] += MEAN_RATE * (gradient - means[k])
            squares[k] += SQUARE_RATE * (gradient**2 - squares[k])
            layers[k][:-1] *= 1 - rate * recipe.weight_decay
            size = np.sqrt(squares[k] / (1 - (1 - SQUARE_RATE) ** step))
            layers[k] -= rate * means[k] / (size + EPSILON)
    return Network(*layers)
