from pathlib import Path

import pytest

from windcast.config import parse_config
from windcast.inputs.telemetry.averaging import Averager
from windcast.inputs.telemetry.decoder import Sample
from windcast.storage.store import Store

T0 = 1425210600


@pytest.fixture
def feed(tmp_path):
    """Averages (seconds after T0, value) of one quantity. Each call is a restart."""

    def feed(samples, settings="sample_seconds = 1", quantity="power", now=None, interrupted=False):
        text = f'[park]\nname = "hill"\nturbines = ["T1"]\nrated_kw = 2050\n[telemetry]\n{settings}'
        config = parse_config(text, Path("x.toml"))
        with Store(tmp_path, config.layout) as store, store.db.transaction():
            averager, found = Averager(config, store), {}
            if interrupted:
                averager.interrupt()
            averager.add([Sample(T0 + time, "T1", quantity, value) for time, value in samples])
            while readings := averager.finish(now and T0 + now):
                store.add(readings)
                found |= {r.time - T0: getattr(r, quantity) for r in readings}
            feed.kept = store.db.rows("SELECT count(*) FROM samples")[0][0]
        return found

    return feed


def test_seconds_are_averaged_when_the_interval_is_over_and_a_repeat_counts_once(feed):
    assert feed([(t, t) for t in range(400)], now=400) == {}
    assert feed([(t, t) for t in range(300, 600)], now=604) == {}
    assert feed([], now=605) == {0: 299.5}


def test_too_little_coverage_is_missing_until_late_samples_make_it_up(feed):
    assert feed([*((t, 100) for t in range(299)), (600, 0)]) == {0: None}
    assert feed([(t, 400) for t in range(299, 598)]) == {0: 250}


def test_direction_is_averaged_across_north(feed):
    samples = [(t, 340 if t % 2 else 10) for t in range(601)]
    assert feed(samples, quantity="wind_direction") == {0: 355}


def test_an_impossible_wind_speed_does_not_hide_in_a_mean(feed):
    assert feed([(t, 500 if t == 9 else 7) for t in range(601)], quantity="wind_speed") == {0: 7}


def test_a_value_sent_on_change_is_weighted_by_time_and_goes_stale(feed):
    found = feed([(0, 100), (450, 500)], "change_only = true", now=6000)
    assert found == {0: 200, 600: 500, 1200: 500, 1800: 500}


def test_a_value_does_not_hold_through_a_lost_connection(feed):
    feed([(0, 100), (400, 100)], "change_only = true")
    found = feed([(1500, 300), (1800, 300)], "change_only = true", interrupted=True)
    assert found == {0: 100, 1200: 300}


def test_samples_are_not_kept_for_long(feed):
    assert len(feed([(t, 1) for t in range(0, 60_001, 60)], "sample_seconds = 60")) == 100
    assert feed.kept < 80
