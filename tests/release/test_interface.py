"""All that release 0.1.0 (c0f2c0a) offered is still offered. The fixture is never made again."""

import json

import pytest

from tests.support import interface
from tests.support.parks import RATED_KW, simulated_park, table_of
from tests.support.processes import ROOT

RELEASED = json.loads((ROOT / "tests/fixtures/interface-1.json").read_text())
# Calls without the flag still work. Quarterly refits overstated the daemon's loss.
CORRECTED = {"backtest --refit-every defaults to 91d", "backtest has refit_every='91d'"}


def withdrawn(part, statements):
    return sorted(set(RELEASED[part]) - CORRECTED - set(statements))


@pytest.mark.parametrize("part", ["commands", "config_keys", "python_names"])
def test_names_and_defaults_stay(part):
    assert withdrawn(part, getattr(interface, part)()) == []


def test_results_keep_their_attributes_and_columns():
    history = table_of(*simulated_park(50, step_seconds=3600))
    assert withdrawn("results", interface.results(history, RATED_KW)) == []


def test_topics_payloads_routes_and_metrics_stay(site, mosquitto, fitted):
    assert withdrawn("served", interface.served(site, mosquitto, fitted)) == []
