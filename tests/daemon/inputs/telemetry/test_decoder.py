import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.gateways import GATEWAYS, SPARKPLUG, SPARKPLUG_STORY, START, sparkplug
from windcast.broker.topics import Topics
from windcast.common.fields import RejectedError
from windcast.common.reading import Reading
from windcast.config import parse_config
from windcast.inputs.telemetry.averaging import whole_readings
from windcast.inputs.telemetry.decoder import Decoder
from windcast.inputs.telemetry.unit_check import power_unit_doubt

CONFIG = '[park]\nname = "hill"\nturbines = ["T1", "a/b #1+"]\nrated_kw = 2050\n'
TOPICS = Topics(parse_config(CONFIG, Path("x.toml")))
NOON = START + 600


def decoder_for(settings="", template=None, births=None):
    topic = f'[mqtt.topics]\ntelemetry = "{template}"\n' if template else ""
    return Decoder(parse_config(f"{CONFIG}{topic}[telemetry]\n{settings}", Path("x.toml")), births)


def samples_of(decoder, topic, payload, now=NOON, retained=False):
    samples, fault = decoder.decode(topic, payload, retained=retained, now=now, latest=now)
    if fault:
        raise fault
    return samples


def decoded(payload, topic="windcast/hill/telemetry/T1", settings="", **options):
    if isinstance(payload, dict):
        payload = json.dumps({"time": "2015-03-01T11:50:00Z", "power": 1} | payload).encode()
    (reading,) = whole_readings(samples_of(decoder_for(settings), topic, payload, **options))
    return reading


def test_a_message_becomes_a_reading_in_utc():
    message = {"time": "2015-03-01T12:50:00+01:00", "wind_speed": 7.1, "power": -3, "rpm": 9}
    assert decoded(message) == Reading(NOON - 600, "T1", 7.1, -3.0)


def test_null_and_nan_are_missing_values():
    assert decoded({"wind_speed": float("nan"), "power": None})[2:4] == (None, None)


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "malformed"),
        (b"\xff\xfe\xfd", "malformed"),
        (b"[1]", "malformed"),
        pytest.param(b"[" * 100_000, "malformed", id="deep"),
        pytest.param(b" " * 300_000, "too_large", id="large"),
        (b'{"power": 1}', "bad_time"),
        (b'{"time": "2015-03-01T11:50:00Z", "kw": 1}', "bad_value"),
        ({"time": "2015-03-01T11:50:00"}, "bad_time"),
        ({"time": "2015-03-01T11:53:00Z"}, "bad_time"),
        ({"time": "1970-01-01T00:00:00Z"}, "bad_time"),
        ({"time": "2015-03-01T12:10:00Z"}, "future"),
        ({"power": "high"}, "bad_value"),
        ({"power": True}, "bad_value"),
        ({"power": 10**400}, "bad_value"),
    ],
)
def test_a_bad_message_is_refused_with_its_reason(payload, reason):
    with pytest.raises(RejectedError) as caught:
        decoded(payload)
    assert caught.value.reason == reason


def test_an_unknown_turbine_is_refused():
    with pytest.raises(RejectedError, match=r"park\.turbines"):
        decoded({}, "windcast/hill/telemetry/T9")


def test_a_name_stays_one_level_of_a_topic():
    assert TOPICS.forecast("a/b #1+") == "windcast/hill/forecast/turbine/a%2Fb %231%2B"
    assert decoded({}, "windcast/hill/telemetry/a%2Fb %231%2B").turbine == "a/b #1+"


def test_prefix_and_topics_can_be_configured():
    text = CONFIG + '[mqtt]\nprefix = "site/7"\ntopics.telemetry = "scada/{turbine}/avg"'
    topics = Topics(parse_config(text, Path("x.toml")))
    assert (topics.telemetry_filter, topics.status) == ("scada/+/avg", "site/7/hill/status")


@pytest.mark.parametrize("name", GATEWAYS)
def test_each_gateways_message_gives_the_same_reading(name):
    settings, template, [message] = GATEWAYS[name]
    samples = samples_of(decoder_for(settings, template), *message)
    assert whole_readings(samples) == [Reading(START, "T1", 7.1, 642.8)]


def test_sentinels_are_missing_but_999_kw_and_a_negative_standstill_are_real():
    assert decoded({"wind_speed": 999, "power": 9999})[2:4] == (None, None)
    assert decoded({"wind_speed": -999, "power": 999})[2:4] == (None, 999)
    assert decoded({"power": -1}, settings="missing_values = [-1]").power is None
    assert decoded({"power": -14.2}).power == -14.2


@pytest.mark.parametrize("factor", [1, 10**3, 10**6, 10**9])
def test_epoch_times_are_read_in_any_unit_unless_one_is_set(factor):
    assert decoded({"time": START * factor}).time == START
    with pytest.raises(RejectedError, match="another unit"):
        decoded({"time": START * factor}, settings=f'time_unit = "{"s" if factor > 1 else "ms"}"')


@pytest.mark.parametrize("utc", [1445733000, 1445736600])  # 00:30 and 01:30 on 2015-10-25
def test_a_local_time_in_the_doubled_hour_is_the_one_that_has_just_passed(utc):
    message, settings = {"time": "2015-10-25T02:30:00"}, 'timezone = "Europe/Berlin"'
    assert decoded(message, settings=settings, now=utc + 605).time == utc


def test_a_bare_value_is_for_the_interval_that_has_just_ended_unless_it_was_retained():
    message = b" 642.8\n", "windcast/hill/telemetry/T1/power", 'format = "value"'
    assert decoded(*message, now=NOON + 4) == Reading(START, "T1", None, 642.8)
    with pytest.raises(RejectedError, match="of any age"):
        decoded(*message, retained=True)


def test_one_bad_record_of_a_batch_costs_only_itself():
    records = [{"time": START, "power": 1}, {"time": NOON + 6000, "power": 2}]
    message = "windcast/hill/telemetry/T1", json.dumps(records).encode()
    samples, fault = decoder_for().decode(*message, retained=False, now=NOON, latest=NOON)
    assert ([sample.value for sample in samples], fault.reason) == ([1], "future")


def test_sparkplug_aliases_need_a_birth_which_outlives_a_restart_but_not_a_death():
    birth, data, stale, death = sparkplug(
        "device birth", "power 900 at 300 s", "stale power at 300 s", "node death"
    )
    first = decoder_for(SPARKPLUG)
    with pytest.raises(RejectedError, match="has named alias 10"):
        samples_of(first, *data)
    assert [topic for topic, _ in first.sparkplug.requests] == ["spBv1.0/hill/NCMD/edge"]
    samples_of(first, *birth)
    restarted = decoder_for(SPARKPLUG, births=first.sparkplug.saved())
    assert samples_of(restarted, *data) == [(START + 300, "T1", "power", 900)]
    assert samples_of(restarted, *stale) == [(START + 300, "T1", "power", None)]
    assert {(s.time, s.value) for s in samples_of(restarted, *death)} == {(NOON, None)}
    with pytest.raises(RejectedError, match="has named alias 10"):
        samples_of(restarted, *data)


@pytest.mark.parametrize(
    ("power", "wind", "advice"),
    [(642_800, 7, '"W"'), (0.64, 7, '"MW"'), (642, 7, None), (0.4, 2, None), (-4, 9, None)],
)
def test_a_power_unit_that_is_off_by_a_thousand_is_pointed_out(power, wind, advice):
    doubt = power_unit_doubt(np.array([power]), np.array([wind]), 2050, "kW")
    assert (doubt and doubt.rpartition(" = ")[2]) == advice


WORDS = (
    "time power wind_speed values id v q t Messages Payload Value Body Status metrics fields tags"
)
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from([START, "T1", "2015-03-01T11:50Z", "0001-01-01T00:00+23:00", "Park.T1.P"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*WORDS.split(), "WTUR_W"]), inner, max_size=4)
    ),
    max_leaves=12,
)
CASES = [(decoder_for(s, template), *messages[0]) for s, template, messages in GATEWAYS.values()]
CASES += [(decoder_for(), "windcast/hill/telemetry/T1", b'{"time":1425210600,"power":1.5}')]
CASES += [(decoder_for(SPARKPLUG), *message) for message in SPARKPLUG_STORY[1:3]]


def assert_only_sound_samples(decoder, topic, payload):
    for sample in decoder.decode(topic, payload, retained=False, now=NOON, latest=NOON)[0]:
        assert sample.turbine == "T1"
        assert 3e8 < sample.time <= NOON + 60
        assert decoder.averages or sample.time % 600 == 0
        assert sample.value is None or math.isfinite(sample.value)


@given(JSON)
def test_no_json_breaks_a_decoder(value):
    for decoder, topic, _ in CASES:
        assert_only_sound_samples(decoder, topic, json.dumps(value).encode())


@given(
    st.floats(0, 1),
    st.integers(0, 6),
    st.binary(max_size=4) | st.sampled_from([b"9" * 30, b"-", b"e999"]),
)
def test_no_damage_to_a_real_message_breaks_a_decoder(place, cut, inserted):
    for decoder, topic, payload in CASES:
        k = int(place * len(payload))
        assert_only_sound_samples(decoder, topic, payload[:k] + inserted + payload[k + cut :])
