import json
from pathlib import Path

import pytest

from windcast.broker.decode import decode
from windcast.broker.fields import RejectedError
from windcast.broker.topics import Topics
from windcast.config import parse_config
from windcast.reading import Reading

CONFIG = '[park]\nname = "hill"\nturbines = ["T1", "a/b #1+"]\nrated_kw = 2050\n'
TOPICS = Topics(parse_config(CONFIG, Path("x.toml")))
NOON = 1425211200  # 2015-03-01T12:00:00Z


def decoded(payload, topic="windcast/hill/telemetry/T1"):
    if isinstance(payload, dict):
        payload = json.dumps({"time": "2015-03-01T11:50:00Z", "power": 1} | payload).encode()
    return decode(TOPICS, 600, topic, payload, NOON)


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
