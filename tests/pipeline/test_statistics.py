import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.pipeline.statistics import Statistics


@given(st.lists(st.floats(0.002, 100), min_size=1, max_size=300))
def test_percentiles_agree_with_numpy_to_one_per_cent(latencies):
    statistics = Statistics()
    for latency in latencies:
        statistics.count_written(0.0, latency)
    p50, p99 = 1000 * np.percentile(latencies, [50, 99], method="inverted_cdf")
    assert statistics.summary()["latency_ms"] == pytest.approx({"p50": p50, "p99": p99}, rel=0.01)


def test_the_summary_covers_the_run_and_the_recent_figures_forget_it():
    statistics, began = Statistics(), time.perf_counter() - 100
    for index in range(10):
        statistics.count_read(began + index / 5)
        statistics.count_stage("upscale", 0.02)
        statistics.count_written(began + index / 5, began + (index + 1) / 5)
    summary = statistics.summary()
    assert (summary["fps"], summary["seconds"]) == (5, 2)
    assert summary["stages"] == {"upscale": {"frames": 10, "ms_per_frame": 20}}
    assert (statistics.recent()["fps"], statistics.recent()["frames_out"]) == (0, 10)
