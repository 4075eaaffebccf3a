import threading

from threadpoolctl import threadpool_info, threadpool_limits

from napari_logsymarma.geostats.covariance import on_one_blas_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_overlapping_calls_give_blas_its_threads_back():
    entered, may_leave = threading.Event(), threading.Event()
    first = threading.Thread(target=on_one_blas_thread(lambda: (entered.set(), may_leave.wait(10))))

    @on_one_blas_thread
    def outlast_the_first():
        may_leave.set()
        first.join()

    # Not as a context, which in some versions of threadpoolctl bars other threads from changing the limit.
    limit = threadpool_limits(2, "blas")
    try:
        before = blas_threads()
        first.start()
        entered.wait(10)
        outlast_the_first()
        assert blas_threads() == before
    finally:
        limit.restore_original_limits()
