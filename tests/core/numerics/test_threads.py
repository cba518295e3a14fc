import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from driftscope.core.errors import SettingsError
from driftscope.core.numerics.libraries import one_thread_each
from driftscope.core.numerics.quiet import no_warnings
from driftscope.core.numerics.threads import Aside, on_threads, thread_count, using_threads
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

PATIENCE = 60


@given(st.integers(1, 5), st.integers(0, 999))
def test_any_graph_of_calls_gives_what_calls_in_turn_would(threads, seed):
    rng, calls, expected = np.random.default_rng(seed), [], []

    def add(number, after):
        return sum(on_threads(Aside.result, after)) + number

    with using_threads(threads):
        for number in range(30):
            earlier = np.flatnonzero(rng.random(number) < 0.2)
            calls.append(Aside(add, number, after := [calls[one] for one in earlier], after=after))
            expected.append(sum(expected[one] for one in earlier) + number)
    order = rng.permutation(30)
    assert [calls[one].result() for one in order] == [expected[one] for one in order]


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_so_many_threads_work_at_once_and_no_more(threads):
    together, working, seen = threading.Barrier(threads, timeout=PATIENCE), set(), []

    def piece(number):
        working.add(number)
        together.wait()
        time.sleep(0.002)
        seen.append(len(working))
        working.discard(number)

    with using_threads(threads):
        on_threads(piece, range(4 * threads))
    assert max(seen) == threads


@pytest.mark.parametrize("threads", [1, 3])
def test_the_first_error_is_raised_and_what_waits_for_it_is_not_called(threads):
    called = []
    with using_threads(threads):
        with pytest.raises(ValueError, match="'b'"):
            on_threads(int, ["1", "b", "c", "d"])
        later = Aside(called.append, 1, after=[Aside(int, "1"), Aside(int, "e")])
    with pytest.raises(ValueError, match="'e'"):
        later.result()
    assert not called


def test_the_number_comes_from_the_caller_or_the_environment(monkeypatch):
    monkeypatch.setenv("DRIFTSCOPE_THREADS", "13")
    with using_threads(3), using_threads(None):
        assert Aside(thread_count).result() == 3
    assert thread_count() == 13
    monkeypatch.setenv("DRIFTSCOPE_THREADS", "all")
    with pytest.raises(SettingsError, match="DRIFTSCOPE_THREADS is 'all'"):
        thread_count()
    with pytest.raises(SettingsError, match="1 or more"), using_threads(0):
        pass


def test_libraries_are_held_to_one_thread_and_then_get_the_users_limit_back():
    pytest.importorskip("sklearn.cluster")

    def limits(_=None):
        return {pool["num_threads"] for pool in threadpool_info()}

    with threadpool_limits(2), using_threads(3):
        before = limits()
        assert on_threads(limits, range(9)) == [{1}] * 9
        with one_thread_each():
            Aside(limits).result()
            assert limits() == {1}
        with ThreadPoolExecutor(1) as stranger:
            assert stranger.submit(on_threads, limits, [0]).result() == [{1}]
        assert limits() == before != {1}


def test_only_the_quiet_thread_loses_its_warnings():
    with warnings.catch_warnings(record=True, action="always") as caught, no_warnings():
        warnings.warn("mine", stacklevel=1)
        other = threading.Thread(target=warnings.warn, args=("another's",))
        other.start()
        other.join()
    assert [str(warning.message) for warning in caught] == ["another's"]
