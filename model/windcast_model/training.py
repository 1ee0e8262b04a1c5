"""Everything that a refit learns from a window of history."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from windcast_model.arrays import Floats, Mask
from windcast_model.operation.curve import fit_curves
from windcast_model.operation.outages import Outages, fit_outages
from windcast_model.operation.screening import plausible, screen
from windcast_model.paper import fit as paper_fit
from windcast_model.paper.model import PaperModel
from windcast_model.park import History, Park

WINDOW_DAYS = 365
LEAST_DAYS = 21  # of readings; on fewer the fitted model is no better than the fallback

Progress = Callable[[float], None]  # takes the share of the work that is done


class TooLittleHistoryError(ValueError):
    """The history does not hold enough usable readings for a fit."""


@dataclass(frozen=True)
class Model:
    id: str
    park: Park
    first: int  # the window's first interval
    end: int  # the interval after its last
    curves: Floats  # see `operation.curve`
    outages: Outages
    borrowed: Mask  # the turbines that were fitted on the other turbines' readings
    paper: PaperModel


def fit(
    park: Park, history: History, *, cores: int = 1, progress: Progress = lambda _: None
) -> Model:
    """Fit on all of `history`. The result does not depend on `cores`."""
    history = _trimmed(history)
    curves = fit_curves(*plausible(history, park))
    screened = screen(history, park, curves)
    readings = screened.readings
    _require_enough(park, history, readings)
    if _days(park, readings[:, 0]) < max(LEAST_DAYS / 2, _days(park, readings[:, 1]) / 10):
        readings[:, 0] = np.nan  # a stray few wind speeds make no wind equation
    done = count(1)
    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
        paper = paper_fit.fit_paper(
            park,
            history.first,
            readings,
            pool,
            lambda: progress(next(done) / paper_fit.stages(park)),
        )
    last = np.datetime64((history.end - 1) * park.step_seconds, "s").item()
    digest = hashlib.sha256(repr(park).encode() + paper.terms.tobytes()).hexdigest()[:6]
    return Model(
        f"{last:%Y%m%dT%H%M}-{digest}",
        park,
        history.first,
        history.end,
        curves,
        fit_outages(screened),
        paper_fit.borrowers(readings)[1],
        paper,
    )


def _trimmed(history: History) -> History:
    rows = np.flatnonzero(np.isfinite(history.power).any(axis=1))
    if not len(rows):
        raise TooLittleHistoryError(f"there are no power readings; a fit needs {LEAST_DAYS} days")
    return history.between(int(history.first + rows[0]), int(history.first + rows[-1]) + 1)


def _days(park: Park, values: Floats) -> float:
    return float(np.isfinite(values).any(axis=1).sum() / park.per_day)


def _require_enough(park: Park, history: History, readings: Floats) -> None:
    usable, stored = _days(park, readings[:, 1]), _days(park, history.power)
    if usable < LEAST_DAYS:
        message = f"there are {usable:.1f} days of usable power readings; a fit needs {LEAST_DAYS}"
        if usable < 0.9 * stored:
            message += (
                f". Of {stored:.1f} days stored, the rest are stops or impossible values:"
                " check the rated power, and that power is in kW"
            )
        raise TooLittleHistoryError(message)
