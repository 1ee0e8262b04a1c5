from tests.support.parks import readings_of
from tests.support.plants import codes, in_wind
from tests.support.processes import eventually, validate
from windcast.common.times import iso


def test_a_set_point_a_dead_link_and_a_storm_show_in_what_is_published(site, mosquitto, fitted):
    park, history, model = fitted
    site.with_model(fitted, mosquitto.url, park="cut_out_ms = 22")
    client = site.client(mosquitto)
    site.start()
    client.wait_for("forecast/park")
    end = model.end

    def after(intervals, speed, topic="forecast/park", **values):
        nonlocal end
        windy = in_wind(history, end, end + intervals, speed).between(end, end + intervals)
        client.send(reading._replace(**values) for reading in readings_of(park, windy))
        end += intervals
        client.wait_for("forecast/park", origin=iso(600 * (end - 1)))
        return client.on(topic)[-1]

    capped = after(12, 11, "forecast/turbine/T1", max_kw=500, power=500)
    assert (capped["power_kw"]["median"][3], capped["reasons"]) == (500, [])
    assert "max_kw" in site.command("export").stdout.partition("\n")[0]

    assert codes(after(3, 11, wind_speed=0, power=0, max_kw=2000)["reasons"]) == ["bad_power"]
    eventually(lambda: site.metric("forecast_reason", code="bad_power") == 1)

    stormy = after(6, 21, max_kw=2000)
    validate(stormy, "forecast")
    assert stormy["storm_stop"][12] > 0.1
    assert stormy["power_kw"]["quantiles"][0][12] < 100
    eventually(lambda: site.metric("forecast_reason", code="bad_power") == 0)
