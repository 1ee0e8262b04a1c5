import pytest

from tests.support.parks import readings_of, simulated_park
from windcast.common.errors import InputError
from windcast.storage.overlap import count_overwritten
from windcast.storage.store import Store

PARK, HISTORY = simulated_park(2)
READINGS = readings_of(PARK, HISTORY)


def overwritten(folder, readings):
    with Store(folder, PARK) as store:
        store.import_all(READINGS)
        store.stage(readings)
        return count_overwritten(store.db)


@pytest.mark.parametrize(
    ("shift", "cure"), [(600, "--stamps end"), (-600, "--stamps start"), (7200, "--shift=-120min")]
)
def test_the_stored_readings_at_other_times_are_refused(tmp_path, shift, cure):
    with pytest.raises(InputError, match=cure):
        overwritten(tmp_path, [r._replace(time=r.time + shift) for r in READINGS[100:300]])


def test_a_repeat_and_a_correction_are_taken(tmp_path):
    assert overwritten(tmp_path, READINGS) == 0
    assert overwritten(tmp_path, [r._replace(power=r.power + 3) for r in READINGS]) == len(READINGS)
