from threadpoolctl import threadpool_info, threadpool_limits

from procova._parallel import in_chunks, run_tasks


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_task_has_one_blas_thread_and_the_caller_keeps_its_own():
    with threadpool_limits(2):
        assert run_tasks(blas_threads, [None], [1], 1, False, "") == [{1}]
        assert blas_threads() == {2}


def test_chunks_hold_every_number_once():
    assert in_chunks(7, 3) == [range(3), range(3, 6), range(6, 7)]
