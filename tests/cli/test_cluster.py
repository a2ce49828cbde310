"""Against a real scheduler and two worker processes, on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import distributed
import pytest

from hmmkit.cluster import Cluster


@contextmanager
def dask_process(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    path = os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])
    environment = os.environ | {"PYTHONPATH": path, "DASK_TEMPORARY_DIRECTORY": str(folder)}
    process = subprocess.Popen(
        [*command, "--dashboard-address", "127.0.0.1:0"], env=environment, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The tests that share it kill more and more of it, so their order matters."""
    folder = tmp_path_factory.mktemp("cluster")
    meeting = "--scheduler-file", str(folder / "scheduler.json")
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask_process(folder, "scheduler", "--port", "0", *meeting))
        worker = "worker", "--no-nanny", "--nthreads", "1", *meeting
        workers = [stack.enter_context(dask_process(folder, *worker)) for _ in range(2)]
        with distributed.Client(scheduler_file=meeting[1], set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


def kill_in_mid_run(process, monkeypatch):
    """After the third of many small blocks. Returns the list that will hold all blocks' results."""
    monkeypatch.setattr("hmmkit.score.plan.Plan.block_residues", 500)
    results, collect = [], Cluster._result

    def collect_and_kill(self, future):
        results.append(collect(self, future))
        if len(results) == 3:
            process.kill()
        return results[-1]

    monkeypatch.setattr(Cluster, "_result", collect_and_kill)
    return results


def test_workers_of_another_version_are_refused(hmmkit, inputs, cluster, monkeypatch):
    monkeypatch.setattr("hmmkit.__version__", "99.0")
    assert "but this is 99.0" in hmmkit("score", *inputs, "--scheduler", cluster.address, status=1)


@pytest.mark.parametrize("flags", [[], ["--local"]])
def test_compare_gives_the_output_of_one_process(hmmkit, inputs, cluster, flags):
    command = "compare", inputs[0], *flags
    assert hmmkit(*command, "--scheduler", cluster.address) == hmmkit(*command)


def test_score_gives_the_output_of_one_process_though_a_worker_dies(hmmkit, inputs, cluster, monkeypatch):
    search = "score", *inputs, "--domtblout", "-"
    expected = hmmkit(*search)
    results = kill_in_mid_run(cluster.workers[0], monkeypatch)
    assert hmmkit(*search, "--scheduler", cluster.address) == expected
    assert len(results) > 10 and cluster.workers[0].poll() is not None


def test_the_loss_of_the_scheduler_is_one_line(hmmkit, inputs, cluster, monkeypatch):
    kill_in_mid_run(cluster.scheduler, monkeypatch)
    assert "lost the Dask scheduler" in hmmkit("score", *inputs, "--scheduler", cluster.address, status=1)


def test_an_unreachable_scheduler_is_one_line(hmmkit, inputs, monkeypatch):
    monkeypatch.setattr("hmmkit.cluster._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as reserved:  # ours, and never listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "cannot reach" in hmmkit("score", *inputs, "--scheduler", address, status=1)
