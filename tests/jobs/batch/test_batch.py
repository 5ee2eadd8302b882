import os
import shutil
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsr.errors import UsageError
from streamsr.jobs.batch import tasks
from streamsr.jobs.batch.cluster import connect
from streamsr.jobs.batch.dispatch import run_on, spans
from streamsr.jobs.batch.files import Batch
from streamsr.jobs.batch.inputs import find_items
from streamsr.jobs.job import open_resumable
from streamsr.jobs.state import linked
from streamsr.settings import Encoding, Settings, Upscaling
from tests.command import STREAMSR, streamsr
from tests.jobs.stopping import LOSSLESS, contents, names, settings_for, stop_after, unbroken, wait_until
from tests.jobs.test_job import SOURCES
from tests.media import PATTERN, decode, make
from tests.systems import posix_only

SETTINGS = Settings(upscaling=Upscaling(method="lanczos", threads=1), encoding=Encoding(codec="ffv1"))
FLAGS = ["--method", "lanczos", "--codec", "ffv1", "--container", "mkv", "--threads", "1"]


def ignore(*anything):
    pass


def test_a_batch_keeps_paths_skips_the_rest_and_names_its_failures(four_seconds, tmp_path):
    (tmp_path / "in" / "trip").mkdir(parents=True)
    shutil.copy(four_seconds, tmp_path / "in" / "trip" / "z [1].MOV")
    (tmp_path / "in" / "bad\x1b.mp4").write_bytes(four_seconds.read_bytes()[:3000])
    (tmp_path / "in" / "notes.txt").write_text("mine")
    (tmp_path / "in" / "._z.mp4").write_text("mine")
    make(tmp_path / "in" / "old.avi", PATTERN)
    make(tmp_path / "in" / "photo.jpg", f"{PATTERN} -frames:v 1")
    make(tmp_path / "in" / "song.mp4", "-f lavfi -i sine=d=0.1")
    hidden = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    run = streamsr("batch", "in", "gone.mkv", "-o", "in/big", "--method", "lanczos", cwd=tmp_path, env=hidden)
    said = [line for line in run.stderr.splitlines() if not line.startswith("import time")]
    assert run.returncode == 1 and said[-1] == "streamsr: 3 upscaled, 2 not video, 2 failed.", said
    assert "bad\\x1b.mp4 is truncated" in said[-3] and said[-2].split()[:2] == ["failed", "gone.mkv"]
    assert "distributed" not in run.stderr
    assert names(tmp_path / "in" / "big") == ["old.mp4", "photo.jpg", "trip", "trip/z [1].MOV"]
    assert len(decode(tmp_path / "in" / "big" / "trip" / "z [1].MOV")) == 100
    again = Batch(find_items([tmp_path / "in"], tmp_path / "in" / "big", None), SETTINGS)
    assert [item.status for item in again.items].count("already done") == 3 and not again.waiting()


@pytest.mark.parametrize(
    ("files", "inputs", "output", "words"),
    [
        ("a/x.mp4 b/x.mp4", "a b", "out", "would both become"),
        ("a/x.mp4 a/X.avi", "a", "out", "would both become"),
        ("a/x.mp4", "a", "a", "both an input and an output"),
    ],
)
def test_names_that_would_collide_are_refused(four_seconds, tmp_path, files, inputs, output, words):
    for name in files.split():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(four_seconds, tmp_path / name)
    with pytest.raises(UsageError, match=words):
        find_items([tmp_path / name for name in inputs.split()], tmp_path / output, None)


def test_a_batch_goes_on_with_a_stopped_file(four_seconds, tmp_path, short_segments):
    stop_after(60, four_seconds, tmp_path / "in.mkv", **LOSSLESS)
    batch, shares = Batch(find_items([four_seconds, four_seconds], tmp_path, "mkv"), SETTINGS), []
    batch.run_here(lambda item, share: shares.append(share))
    assert 0.5 < shares[0] <= shares[-1] == 1 and names(tmp_path) == ["in.mkv"]


@given(st.sets(st.integers(0, 400)), st.integers(1, 12))
def test_tasks_cover_each_missing_segment_once_and_occupy_every_worker(missing, workers):
    runs = spans(sorted(missing), workers)
    assert [index for run in runs for index in run] == sorted(missing)
    assert len(runs) >= min(workers, len(missing)) and all(len(run) <= 30 for run in runs)


@pytest.mark.parametrize("name", ["open-gop.mp4", "variable.mkv", "gap.mkv", "interlaced.mkv"])
def test_segments_made_alone_and_out_of_order_link_up(name, tmp_path, short_segments):
    source, target = make(tmp_path / name, SOURCES[name]), tmp_path / "out.mkv"
    settings = settings_for(source, target)
    job = open_resumable(settings, "no")
    job.run.close()
    for first in reversed(range(8)):
        tasks.make_segments(settings, job.record, first, first + 1, ignore)
    assert linked(job.state.segments(job.record))[-1].seam.is_final
    job.close()
    tasks.finish(settings, ignore)
    assert contents(target) == contents(unbroken(source, tmp_path / "whole.mkv"))


@posix_only
def test_a_worker_that_is_killed_costs_only_its_segment(two_minutes, tmp_path):
    stream = make(tmp_path / "stream.ts", SOURCES["offset.ts"])
    out, saved = tmp_path / "out", {}
    batch = Batch(find_items([two_minutes, stream], out, "mkv"), SETTINGS)
    with connect(2, None) as owner, connect(None, owner.scheduler.address) as client:
        workers = client.run(os.getpid)
        processes = [psutil.Process(), *map(psutil.Process, workers.values())]
        sockets = [each for process in processes for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        killed = []

        def kill_the_first_worker_midway(item, share):
            folder = out / "in.mkv.resume"
            if not killed:
                wait_until((folder / "000001.segment").exists)
                busy = (address for address, keys in client.processing().items() if "make" in str(keys))
                killed.append(workers[next(busy)])
                os.kill(killed[0], signal.SIGKILL)
            for path in folder.glob("*.segment"):
                with suppress(FileNotFoundError):
                    saved.setdefault(path.name, set()).add(path.stat().st_mtime_ns)

        run_on(client, batch, kill_the_first_worker_midway)
        assert killed[0] not in client.run(os.getpid).values()
    assert [item.status for item in batch.items] == ["upscaled"] * 2
    assert saved and all(len(times) == 1 for times in saved.values())
    assert names(out) == ["in.mkv", "stream.mkv"]
    for source in (two_minutes, stream):
        whole = unbroken(source, tmp_path / f"{source.stem}.whole.mkv")
        assert contents(out / f"{source.stem}.mkv") == contents(whole)


@posix_only
def test_ctrl_c_stops_the_workers_quietly_and_the_batch_goes_on_later(two_minutes, tmp_path):
    line = [*STREAMSR, "batch", str(two_minutes), "-o", str(tmp_path), "--workers", "1", *FLAGS]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        wait_until(lambda: list(tmp_path.glob("*/*.segment")) or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)
        said = [line for line in process.communicate(timeout=100)[1].splitlines() if "compiling" not in line]
    assert process.returncode == 130
    assert said == ["streamsr: 1 waiting.", "streamsr: stopped. Run the same command again to continue."]
    Batch(find_items([two_minutes], tmp_path, "mkv"), SETTINGS).run_here(ignore)
    assert names(tmp_path) == ["in.mkv"] and len(decode(tmp_path / "in.mkv")) == 1800
