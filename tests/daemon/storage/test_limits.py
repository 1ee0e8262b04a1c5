import numpy as np
import pytest

from windcast.common.reading import Reading
from windcast.storage.limits import replace_plan, stored_limits
from windcast.storage.store import Store
from windcast.storage.upkeep import prune
from windcast_model.park import Park
from windcast_model.products.limits import Limit

PARK = Park(("A", "B"), (1000.0, 1000.0))
FIRST = 2_630_000


@pytest.mark.parametrize(
    ("minutes", "power", "planned"),
    [
        ((10, 30), [700, 200, 200, 700], [1, 2]),
        ((15, 30), [700, 450, 200, 700], [1, 2]),
        ((10, 22), [700, 200, 150, 700], [1, 2]),
        ((10, 30), [700, 200, 50, 700], [1]),
    ],
)
def test_the_history_marks_what_a_limit_may_have_held_down(tmp_path, minutes, power, planned):
    start, until = (600 * FIRST + 60 * minute for minute in minutes)
    with Store(tmp_path, PARK) as store:
        replace_plan(store.db, [Limit("A", start, until, 200)], 600 * FIRST)
        store.add(
            [Reading(600 * (FIRST + k), name, 9, kw) for k, kw in enumerate(power) for name in "AB"]
        )
        found = store.history(FIRST, FIRST + 4).is_planned
    assert np.flatnonzero(found[:, 0]).tolist() == planned
    assert not found[:, 1].any()


def test_pruning_takes_the_limits_of_the_deleted_readings_along(tmp_path):
    old, kept = Limit("A", 1000, 2000, 0), Limit("A", 1000, 9000, 5)
    with Store(tmp_path, PARK) as store:
        replace_plan(store.db, [old, kept], 0)
        prune(store.db, 5000)
        assert stored_limits(store.db, 0, 2**40) == [kept]
