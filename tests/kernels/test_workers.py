import gc
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.kernels.workers import Workers


@given(st.integers(1, 5), st.integers(0, 12))
def test_bands_cover_every_row_once(threads, rows):
    seen = []
    Workers(threads).bands(lambda first, last: seen.extend(range(first, last)), rows)
    assert sorted(seen) == list(range(rows))


def test_bands_run_side_by_side_and_a_failure_reaches_the_caller():
    together = threading.Barrier(2, timeout=60)

    def band(first, last):
        together.wait()
        if first:
            raise KeyError(first)

    with pytest.raises(KeyError):
        Workers(2).bands(band, 2)


def test_the_threads_end_with_their_pool():
    before = set(threading.enumerate())
    workers = Workers(3)
    threads = set(threading.enumerate()) - before
    del workers
    gc.collect()
    for thread in threads:
        thread.join(60)
    assert len(threads) == 2 and not any(thread.is_alive() for thread in threads)
