import json

import numpy as np
import pandas as pd
import pytest

from windcast.common.errors import InputError
from windcast.common.fields import Reason, RejectedError
from windcast.inputs.costs import cost_table, from_user, parse_costs, read_costs

MIDNIGHT = 1577836800
HEADER = "start,shortfall_cost,surplus_cost\n"
STARTS = ["2020-01-01T01:00:00+01:00", "2020-01-01T01:00:00Z", "2020-01-01T05:00:00Z"]


def assert_three_hours(table):
    hours = MIDNIGHT + 3600 * np.array([0, 1, 5])
    assert table.starts.tolist() == (hours[:, None] + 900 * np.arange(4)).ravel().tolist()
    np.testing.assert_array_equal(table.shortfall[::4], [30.5, -12, np.nan])
    np.testing.assert_array_equal(table.surplus[::4], [10, np.nan, 0])


def read(tmp_path, text):
    (tmp_path / "costs.csv").write_text(text, encoding="utf-8")
    return cost_table(read_costs([tmp_path / "costs.csv"]), 900)


def test_negative_and_missing_costs_come_alike_by_message_table_and_file(tmp_path):
    columns = {"start": STARTS, "shortfall_cost": [30.5, -12, None], "surplus_cost": [10, None, 0]}
    assert_three_hours(parse_costs(json.dumps(columns).encode(), 900))
    assert_three_hours(cost_table(from_user(pd.DataFrame(columns)), 900))
    assert_three_hours(read(tmp_path, pd.DataFrame(columns).to_csv(index=False)))
    rows = zip(("10", "n/a", "0"), STARTS, ("30,5", "-12", ""), strict=True)
    header = "Imbalance prices\n\nSurplus (€/MWh);Time;Shortfall (€/MWh)\n"
    assert_three_hours(read(tmp_path, header + "\n".join(map(";".join, rows))))


def test_the_final_cost_replaces_the_expected_one(tmp_path):
    rows = f"{STARTS[0]},1,2,\n{STARTS[0]},3,4,2019-12-31T08:00Z\n"
    assert read(tmp_path, HEADER.strip() + ",available_at\n" + rows).shortfall.tolist() == [1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,price\n2020-01-01T00:00Z,3\n", "needs the columns"),
        (f"{HEADER}{STARTS[0]},1,2\n{STARTS[1]},dear,2\n", "row 3: cannot read shortfall_cost"),
        (f"{HEADER}{STARTS[0]},1,2\n{STARTS[0]},1,3\n", "two costs for 2020-01-01T00:00"),
        (f"start,shortfall (ct/kWh),surplus\n{STARTS[0]},1,2\n", "for each MWh"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "change", [{"surplus_cost": [1, 2]}, {"start": ["2020-01-01T00:00"]}, {"price": [1]}]
)
def test_a_bad_message_is_refused_whole(change):
    message = {"start": STARTS[:1], "shortfall_cost": [1], "surplus_cost": [2]} | change
    with pytest.raises(RejectedError) as caught:
        parse_costs(json.dumps(message).encode(), 900)
    assert caught.value.reason == Reason.BAD_COSTS
