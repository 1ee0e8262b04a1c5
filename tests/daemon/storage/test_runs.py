from dataclasses import replace

import numpy as np
import pytest

from windcast.common.errors import InputError
from windcast.storage.database import Database
from windcast.storage.runs import add_runs, load_weather, newest_runs, stored_runs
from windcast_model.weather import Run

T0 = 1_600_000_200
RUN = Run(T0, T0 + 3600 * np.arange(48), np.arange(48.0), source="a")


@pytest.fixture
def db(tmp_path):
    return Database(tmp_path)


def test_sources_and_members_are_kept_apart_with_all_their_quantities(db):
    runs = [
        RUN,
        replace(RUN, member="2", humidity=np.ones(48)),
        replace(RUN, source="b", wind_speed=None, power=np.ones(48)),
    ]
    add_runs(db, runs)
    found = load_weather(db, 0, 2**40, ()).runs
    assert [(a.key, a.repeats(b)) for a, b in zip(found, runs, strict=True)] == [
        (r.key, True) for r in runs
    ]
    assert [run.source for run in load_weather(db, 0, 2**40, {"a"}).runs] == ["b"]


def test_a_run_that_is_sent_again_unchanged_is_no_new_run(db):
    for minute in range(60):
        add_runs(db, [replace(RUN, available_at=T0 + 60 * minute)], dated=minute % 2)
    assert (len(stored_runs(db, 0, 2**40)), newest_runs(db)) == (1, {"a": T0})


def test_a_poll_whose_window_has_only_moved_is_new_every_six_hours(db):
    for hour in range(13):
        moved = Run(T0 + 3600 * hour, RUN.times + 3600 * hour, RUN.wind_speed + hour)
        add_runs(db, [moved], dated=False)
    assert [(run.available_at - T0) // 3600 for run in stored_runs(db, 0, 2**40)] == [0, 6, 12]


def test_of_runs_that_change_every_minute_one_in_ten_minutes_is_kept(db):
    for minute in range(1, 61):
        add_runs(db, [replace(RUN, available_at=T0 + 60 * minute, wind_speed=np.full(48, minute))])
    assert [run.wind_speed[0] for run in stored_runs(db, 0, 2**40)] == [10, 20, 30, 40, 50, 60]


def test_a_source_past_the_limit_is_refused_and_the_others_go_on(db):
    add_runs(db, [replace(RUN, source=str(k)) for k in range(64)])
    with pytest.raises(InputError, match="'a' is past the limit of 64 sources"):
        add_runs(db, [RUN])
    assert add_runs(db, [replace(RUN, source="0", wind_speed=np.ones(48))])
