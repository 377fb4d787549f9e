"""BLAS's thread count belongs to the whole process, and must be left as it was found."""

import pickle
import threading
import time

import pytest
import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from nk_engine.parallel import Once, blas_threads, in_order, one_blas_thread


def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_threads():
    with threadpool_limits(3, "blas"):
        yield


def test_limits_that_overlap_on_two_threads_hold_until_both_end():
    entered, may_leave = threading.Event(), threading.Event()

    def other():
        with one_blas_thread():
            entered.set()
            may_leave.wait(30)

    thread = threading.Thread(target=other)
    with blas_threads(2):
        thread.start()
        entered.wait(30)
    assert counts() == {1}
    may_leave.set()
    thread.join()
    assert counts() == {3}


def test_an_inner_limit_overrules_its_own_threads_outer_one():
    with one_blas_thread():
        with blas_threads(2):
            assert counts() == {2}
        assert counts() == {1}


def test_interleaved_and_abandoned_runs_restore_it():
    first, second = in_order(abs, [-1, -2], 2), in_order(abs, [-3, -4], 1)
    assert (next(first), next(second), list(first)) == (1, 3, [2])
    assert counts() == {1}
    second.close()
    assert counts() == {3}


def test_a_result_is_worked_out_once_among_threads_and_survives_pickling():
    once, calls, together = Once(), [], threading.Barrier(4)

    def make():
        calls.append(time.sleep(0.02))
        return len(calls)

    def ask(_):
        together.wait(30)
        return once.get(make)

    assert list(in_order(ask, range(4), 4)) == [1] * 4
    assert pickle.loads(pickle.dumps(once)).get(make) == len(calls) == 1


def test_a_failure_is_not_kept():
    once = Once()
    with pytest.raises(ZeroDivisionError):
        once.get(lambda: 1 / 0)
    assert once.get(lambda: 5) == 5
