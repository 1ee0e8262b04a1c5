from windcast.storage import archive
from windcast.storage.database import Database


def test_messages_are_kept_for_their_days_and_no_longer(tmp_path):
    db = Database(tmp_path)
    for day in range(5):
        archive.keep(db, day * 86400, {"ramps": b'{"day": %d}' % day}, days=2)
    found = [archive.recall(db, "ramps", day * 86400 + 5) for day in range(5)]
    assert found == [None, None, {"day": 2}, {"day": 3}, {"day": 4}]
