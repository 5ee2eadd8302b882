import time

from distributed import Client

from streamsr.jobs.batch.dispatch import _wait_for_any


def test_waiting_lasts_until_a_task_ends_though_the_client_is_not_the_default(monkeypatch):
    monkeypatch.setattr("streamsr.jobs.batch.dispatch._POLL_SECONDS", 60)
    with Client(processes=False, n_workers=1, dashboard_address=None, set_as_default=False) as client:
        task = client.submit(time.sleep, 0.2)
        _wait_for_any(client, [task])
        assert task.done()
