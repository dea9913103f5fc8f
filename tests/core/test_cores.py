import math
import threading

import pytest

from blockmend.core import cores


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(cores, "usable_cores", lambda: 2)


def test_two_jobs_run_at_once_and_no_thread_is_left():
    met, before = threading.Barrier(2, timeout=20), threading.active_count()
    assert sorted(cores.both(met.wait, met.wait, math.inf)) == [0, 1]
    assert threading.active_count() == before


def test_answers_keep_their_order_and_an_error_gets_out():
    assert cores.each(str, range(500), math.inf) == list(map(str, range(500)))
    with pytest.raises(ZeroDivisionError):
        cores.each(lambda n: 1 / (n - 250), range(500), math.inf)


def test_a_small_picture_stays_in_one_thread():
    assert set(cores.each(lambda _: threading.get_ident(), range(50), 1000)) == {
        threading.get_ident()
    }
