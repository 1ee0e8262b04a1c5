from windcast.service.closing import TelemetryCloser, WallCloser
from windcast_model.park import Park

PARK = Park(("A", "B", "C"), (1.0,) * 3)


def after(closer, *reports):
    for turbines, interval in reports:
        for turbine in turbines:
            closer.note(turbine, interval)
    return closer


def test_nothing_closes_before_the_first_reading():
    assert WallCloser(PARK, 90).origin(60_000) is None
    assert TelemetryCloser(PARK, 90).origin(60_000) is None


def test_an_interval_closes_when_every_turbine_has_reported():
    assert after(WallCloser(PARK, 90), ("ABC", 100)).origin(101 * 600 + 2) == 100
    assert after(TelemetryCloser(PARK, 90), ("ABC", 100)).origin(0) == 100


def test_on_the_wall_clock_a_missing_turbine_is_awaited_for_the_grace_period():
    closer = after(WallCloser(PARK, 90), ("ABC", 99), ("AB", 100))
    assert closer.origin(101 * 600 + 89) == 99
    assert closer.origin(101 * 600 + 90) == 100
    assert closer.origin(201 * 600 + 90) == 200


def test_on_the_telemetry_clock_a_later_reading_closes_the_interval():
    closer = after(TelemetryCloser(PARK, 90), ("AB", 100))
    assert closer.origin(0) is None
    assert after(closer, ("A", 101)).origin(0) == 100
    assert after(closer, ("C", 50)).origin(0) == 100


def test_one_turbines_future_clock_does_not_block_the_others():
    closer = after(TelemetryCloser(PARK, 90), ("ABC", 100))
    for interval in range(101, 120):
        after(closer, ("A", interval + 50_000), ("BC", interval))
    assert closer.origin(0) == 118
    restarted = TelemetryCloser(PARK, 90)
    restarted.resume(closer.newest, 118)
    assert restarted.origin(0) == 118


def test_a_long_gap_is_crossed_by_most_turbines_or_by_the_last_one_that_talks():
    assert after(TelemetryCloser(PARK, 90), ("ABC", 100), ("ABC", 9000)).origin(0) == 9000
    alone = [("A", 9000 + k) for k in range(12)]
    assert after(TelemetryCloser(PARK, 90), ("ABC", 100), *alone).origin(0) == 9010
