"""A fitted table of terms, summed up for people."""

from dataclasses import dataclass

import numpy as np

from windcast_model.paper.terms import Equation, Series, Terms


@dataclass(frozen=True)
class Group:
    """The terms of one turbine's equation that read one series of one turbine."""

    equation: Equation
    target: int
    series: Series
    turbine: int
    lags: tuple[int, ...]
    terms: int
    with_threshold: int
    diurnal: int
    annual: int


def groups(terms: Terms) -> list[Group]:
    keys = terms[["equation", "target", "series", "turbine"]]
    found = []
    for key in np.unique(keys):
        rows = terms[(keys == key) & (terms["coefficient"] != 0)]
        equation, target, series, turbine = key.item()
        if len(rows):
            found.append(
                Group(
                    Equation(equation),
                    target,
                    Series(series),
                    turbine,
                    tuple(np.unique(rows["lag"]).tolist()),
                    len(rows),
                    int(np.isfinite(rows["threshold"]).sum()),
                    int(np.count_nonzero(rows["diurnal"])),
                    int(np.count_nonzero(rows["annual"])),
                )
            )
    return found


def ranges(numbers: tuple[int, ...]) -> str:
    """Rising numbers as text, such as "1-3, 144"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
