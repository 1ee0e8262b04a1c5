import numpy as np

from windcast_model.weather import Run, Weather

HOUR = 3600
T0 = 400_000 * HOUR


def run(at, hours, speed, direction=90.0):
    hours = np.array(hours)
    filled = (np.broadcast_to(np.array(v, float), hours.shape) for v in (speed, direction))
    return Run(T0 + at * HOUR, T0 + hours * HOUR, *filled)


def outlook(runs, known_at, hours):
    weather, times = Weather(runs), T0 + np.array(hours) * HOUR
    return weather.outlook(weather.newest(np.full(len(times), T0 + known_at * HOUR)), times)


def test_a_run_counts_only_once_it_is_available():
    runs = [run(0, range(48), 5), run(12, range(6, 60), 9)]
    assert outlook(runs, 11.99, [20]).speed == 5
    assert outlook(runs, 12, [20]).speed == 9
    assert outlook(runs, -1, [20]).beyond_hours > 500


def test_an_earlier_run_stands_in_where_a_newer_one_is_short_or_has_a_hole():
    runs = [run(0, range(48), 5), run(12, [12, 13, 24, 25], 9)]
    found = outlook(runs, 12, [13, 18, 24, 40])
    np.testing.assert_array_equal(found.speed, [9, 5, 9, 5])
    np.testing.assert_array_equal(found.lead_hours, [1, 18, 12, 40])


def test_past_the_end_the_last_value_is_held_and_marked():
    found = outlook([run(0, [0, 3, 6], [3, 6, 9])], 0, [1.5, 6, 16, 300])
    np.testing.assert_allclose(found.speed, [4.5, 9, 9, 9])
    np.testing.assert_allclose(found.beyond_hours, [0, 0, 10, 294], atol=0.01)


def test_direction_is_interpolated_across_north():
    found = outlook([run(0, [0, 2], 5, [350, 10])], 0, [1])
    np.testing.assert_allclose([found.east[0], found.north[0]], [0, 0.985], atol=0.001)
