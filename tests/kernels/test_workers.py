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


@given(st.integers(1, 5), st.integers(0, 200))
def test_balanced_bands_cover_every_row(threads, rows):
    seen = set()

    def kernel(band):
        while band[0] < band[1]:
            seen.add(int(band[0]))
            band[0] += 1

    Workers(threads).balanced(kernel, rows)
    assert seen == set(range(rows))


def test_a_thread_that_has_finished_takes_over_from_one_that_is_stalled():
    seen, relieved = [], threading.Event()

    def kernel(band):
        if band[0] == 50:
            assert relieved.wait(60)
        rows = range(*band)
        seen.extend(rows)
        if 52 in rows:
            relieved.set()

    Workers(2).balanced(kernel, 100)
    assert sorted(seen) == list(range(100))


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


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({}, 6),
        ({"cpu.max": "max 100000"}, 6),
        ({"cpu.max": "250000 50000\n"}, 5),
        ({"cpu.max": "10000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 6),
    ],
)
def test_a_containers_quota_limits_the_default_threads(tmp_path, monkeypatch, files, threads):
    monkeypatch.setattr("streamsr.kernels.workers._CONTROL_GROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(6), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert Workers().count == threads
