import json

import pytest

from windcast.common.fields import RejectedError
from windcast.inputs.plans import parse_plan
from windcast.storage.limits import replace_plan, stored_limits, take_message
from windcast.storage.store import Store
from windcast_model.park import Park
from windcast_model.products.limits import Limit

PARK = Park(("A",), (1000.0,))
GOOD = {"turbine": "A", "from": "2015-03-01T00:00Z", "until": "2015-03-02T00:00Z", "max_kw": 0}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"turbin": "A"}, "'turbin' is none of"),
        ({"turbine": "B"}, "not among"),
        ({"until": "2015-02-01T00:00Z"}, "after from"),
        ({"from": "2015-03-01T00:00"}, "no zone"),
        ({"max_kw": -1}, "0 or more"),
        ({"max_kw": None}, "0 or more"),
    ],
)
def test_one_bad_limit_refuses_the_plan(change, message):
    with pytest.raises(RejectedError, match=f"limit 2: .*{message}"):
        parse_plan(json.dumps({"limits": [GOOD, GOOD | change]}).encode(), PARK)


def test_a_new_plan_replaces_the_future_and_keeps_the_past(tmp_path):
    with Store(tmp_path, PARK) as store:
        replace_plan(store.db, [Limit("A", 10, 90, 0), Limit(None, 70, 80, 5)], 0)
        replace_plan(store.db, [], 50)
        assert stored_limits(store.db, 0, 100) == [Limit("A", 10, 50, 0)]


def test_the_retained_plan_does_not_undo_a_later_one_at_each_connection(tmp_path):
    by_message, by_command = [Limit("A", 10, 20, 0)], [Limit("A", 30, 40, 0)]
    with Store(tmp_path, PARK) as store:
        take_message(store.db, b"plan", by_message, 0, retained=True)
        replace_plan(store.db, by_command, 0)
        take_message(store.db, b"plan", by_message, 0, retained=True)
        assert stored_limits(store.db, 0, 100) == by_command
        take_message(store.db, b"plan", by_message, 0, retained=False)
        assert stored_limits(store.db, 0, 100) == by_message
