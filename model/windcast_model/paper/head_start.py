"""What one fit leaves for the next, whose window is nearly the same.

Each lasso starts from the columns that it ended with. For some days the first pass, which only
supplies weights and lagged residuals, and the strengths that BIC chose, are taken over as well.
"""

from dataclasses import dataclass, field

import numpy as np

from windcast_model.arrays import Ints
from windcast_model.lasso.path import Hint
from windcast_model.paper.terms import Terms

FRESH_DAYS = 7


@dataclass
class HeadStart:
    arrays: dict[str, Terms | Ints] = field(default_factory=dict)  # all of it, ready to be stored
    _fresh: bool = False

    def begin(self, day: int, kind: list[int]) -> None:
        """Start a fit whose window ends on this day. Nothing of a fit of another `kind` is used."""
        if not np.array_equal(self.arrays.get("kind", []), kind):
            self.arrays = {"kind": np.array(kind)}
        self._fresh = "day" in self.arrays and 0 <= day - int(self.arrays["day"]) < FRESH_DAYS
        if not self._fresh:
            self.arrays["day"] = np.array(day)

    def first_pass(self, name: str) -> Terms | None:
        return self.arrays.get(name) if self._fresh else None

    def hint(self, name: str) -> Hint | None:
        row = self.arrays.get(name)
        return None if row is None else Hint(int(row[0]), row[1:], self._fresh)

    def keep(self, name: str, value: Hint | Terms) -> None:
        self.arrays[name] = (
            np.append(value.point, value.columns) if isinstance(value, Hint) else value
        )
