"""One reading, 7.1 m/s and 642.8 kW of T1 at START, as each kind of gateway sends it."""

import json
from pathlib import Path

START = 1425210600  # 2015-03-01T11:50:00Z


def _json(value):
    return json.dumps(value).encode()


# By name: the lines of [telemetry], the topic's template, and the messages.
GATEWAYS = {
    "json": (
        'format = "json"\nbatch_field = "body.rows"\nturbine_field = "unit"\ntime_field = "ts"\n'
        'quality_field = "ok"\ntimezone = "Europe/Berlin"\nstamps = "end"\npower_unit = "MW"\n'
        'wind_speed_unit = "km/h"\nturbines = { WEA01 = "T1" }\n'
        'signals = { power = "grid.p", wind_speed = "met.0.v" }',
        "plant/+/scada",
        [
            (
                "plant/north/scada",
                _json({"unit": "WEA01", "body": {"rows": [
                    {"ts": "2015-03-01 13:00:00", "grid": {"p": "0.6428"}, "met": [{"v": 25.56}]},
                    {"ts": "2015-03-01 13:00:00", "grid": {"p": 2}, "ok": False},
                ]}}),
            )
        ],
    ),
    "telegraf": (
        'format = "telegraf"',
        "telegraf/#",
        [
            (
                "telegraf/host/wtg",
                _json({"metrics": [
                    {"name": "cpu", "tags": {}, "fields": {"idle": 9}, "timestamp": START},
                    {"name": "wtg", "tags": {"turbine": "T1"}, "timestamp": START + 1,
                     "fields": {"power": 642.8, "wind_speed": 7.1}},
                ]}),
            )
        ],
    ),
    "kepware": (
        'format = "kepware"\n'
        'signals = { power = "Park.{turbine}.P", wind_speed = "Park.{turbine}.V" }',
        "iotgateway",
        [
            (
                "iotgateway",
                _json({"timestamp": 1, "values": [
                    {"id": "Park.T1.P", "v": 642.8, "q": True, "t": 1000 * START + 12},
                    {"id": "Park.T1.V", "v": 7.1, "q": True, "t": 1000 * START + 15},
                    {"id": "Park.T1.V", "v": 0, "q": False, "t": 1000 * START + 20},
                    {"id": "Park.T1.Rpm", "v": 12, "q": True, "t": 1000 * START},
                ]}),
            )
        ],
    ),
    "opcua": (
        'format = "opcua"\npower_unit = "W"\nturbines = { 7 = "T1" }\n'
        'signals = { power = "WTUR_W", wind_speed = "WMET_HorWdSpd",'
        ' temperature = "T", wind_direction = "D" }',
        "opcua/json/data/#",
        [
            (
                "opcua/json/data/plc",
                _json({"MessageType": "ua-data", "Messages": [{
                    "DataSetWriterId": 7,
                    "Timestamp": "2015-03-01T11:50:00.1234567Z",
                    "Payload": {
                        "WTUR_W": {"Value": {"Type": 8, "Body": "642800"},
                                   "SourceTimestamp": "2015-03-01T11:50:00Z"},
                        "WMET_HorWdSpd": 7.1,
                        "T": {"Value": 3, "Status": {"Code": 0x80000000}},
                        "D": "NaN",
                    },
                }]}),
            )
        ],
    ),
    "influx": (
        'format = "influx"\nsignals = { wind_speed = "wind speed" }',
        "lines",
        [
            (
                "lines",
                b"# a comment\ncpu idle=9i\n"
                rb'wtg,site=a\ b,turbine=T1 note="x, y=1 \"z\"",power=642.8,'
                rb'wind\ speed=7.1,temperature=-999i '
                + b"%d\n" % (START * 10**9),
            )
        ],
    ),
}  # fmt: skip

SPARKPLUG = 'format = "sparkplug"\nsignals = { power = "Grid/Power", wind_speed = "*/Wind" }'


def sparkplug(*names):
    made = json.loads((Path(__file__).parents[1] / "fixtures/sparkplug.json").read_text())
    return [(made[name][0], bytes.fromhex(made[name][1])) for name in names]


# With the readings that they amount to, as (seconds after START, wind speed, power).
SPARKPLUG_STORY = sparkplug(
    "node birth",
    "device birth",
    "power 900 at 300 s",
    "will of an earlier session",
    "wind 9.1 at 900 s",
    "power -20 at 1200 s",
    "null wind at 1260 s",
    "device death at 1900 s",
    "rebirth with other aliases at 3000 s",
    "backfill of power 400 at 2400 s",
    "power 0 at 3600 s",
)
SPARKPLUG_READINGS = [
    (0, 7.1, 750),
    (600, 8.1, 900),
    (1200, None, -20),
    (1800, None, None),
    (2400, None, 400),
    (3000, 7.1, 600),
]
