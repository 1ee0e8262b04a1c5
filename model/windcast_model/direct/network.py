"""A small neural network that gives quantiles, trained on the pinball loss.

scikit-learn's networks have no such loss, and this one is a few plain arrays.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windcast_model.arrays import Floats

LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99], np.float32)
HIDDEN = 48
BATCH = 512
STEPS = 1000
LEARNING_RATE = 0.005
WARM_UP_STEPS = 30  # over which the rate rises from zero
MEAN_RATE, SQUARE_RATE = 0.1, 0.01  # of Adam's running means of the gradient and its square
EPSILON = 1e-8  # keeps Adam's division finite
OUTPUT_START = 0.1  # scales the last layer, so that training starts near a normal's quantiles
WEIGHT_DECAY = 1.2  # strong, since a year holds only some hundred independent weather situations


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


def train(x: Floats, y: Floats, rng: np.random.Generator, steps: int = STEPS) -> Network:
    """AdamW with a falling rate, for features and a response of about unit size."""
    x, y = x.astype(np.float32), y.astype(np.float32)
    shapes = [(x.shape[1], HIDDEN), (HIDDEN, HIDDEN), (HIDDEN, len(LEVELS))]
    layers: list[Floats] = [
        np.vstack([rng.normal(0, rows**-0.5, (rows, columns)), np.zeros(columns)]).astype(
            np.float32
        )
        for rows, columns in shapes
    ]
    layers[-1] *= OUTPUT_START
    layers[-1][-1] = ndtri(LEVELS)
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        rows = rng.integers(len(y), size=BATCH)
        values = _forward(layers, x[rows])
        slope = ((values[-1] > y[rows, None]) - LEVELS) / np.float32(BATCH)
        rate = LEARNING_RATE * min(step / WARM_UP_STEPS, 1 - step / steps)
        for k in reversed(range(len(layers))):
            gradient = np.vstack([values[k].T @ slope, slope.sum(axis=0)])
            if k:
                slope = (slope @ layers[k][:-1].T) * (values[k] > 0)
            means[k] += MEAN_RATE * (gradient - means[k])
            squares[k] += SQUARE_RATE * (gradient**2 - squares[k])
            layers[k][:-1] *= 1 - rate * WEIGHT_DECAY
            size = np.sqrt(squares[k] / (1 - (1 - SQUARE_RATE) ** step))
            layers[k] -= rate * means[k] / (size + EPSILON)
    return Network(*layers)
