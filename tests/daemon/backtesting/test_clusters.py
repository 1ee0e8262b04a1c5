import pytest

from windcast.backtesting.clusters import on_processes


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_processes_that_are_given_up_at_once_end_without_a_traceback():
    for _ in range(8):
        with on_processes(2) as workers:
            assert workers.count == 2
