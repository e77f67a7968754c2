import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pytest

from gridless import InputError
from gridless.experiments import runner
from gridless.experiments.runner import ordered_map
from gridless.model.array import Array

# Every socket is bound to loopback by name, so that distributed never looks for its own address.
SCHEDULER = """
import asyncio, distributed
async def main():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys, distributed
async def main():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False,
        dashboard_address="127.0.0.1:0", local_directory=sys.argv[2],
    ) as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(main())
"""
WITHOUT_THE_PACKAGE = "import sys; sys.modules['gridless'] = None"

draw_array = partial(Array.random, 8, 1e9, 2.0)


@contextmanager
def serving(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def positions(arrays):
    return np.array([array.positions for array in arrays])


def test_processes_give_the_serial_results_in_order():
    expected = positions(map(draw_array, range(40)))
    assert np.array_equal(positions(ordered_map(draw_array, range(40), jobs=2)), expected)
    assert np.array_equal(positions(ordered_map(draw_array, range(40), jobs=1)), expected)


def test_an_error_comes_in_its_turn_and_stops_running_tasks():
    results = ordered_map(time.sleep, [0, "no number", 1e6, 1e6], jobs=2)
    assert next(results) is None
    with pytest.raises(TypeError):
        next(results)


def test_a_dead_process_is_an_error_and_no_hang():
    with pytest.raises(InputError, match="worker process died"):
        list(ordered_map(os._exit, [1, 1], jobs=2))


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    marker = tmp_path / "killed"
    with serving(SCHEDULER) as (scheduler, address):
        with monkeypatch.context() as patch:
            patch.setattr(runner, "NO_WORKER_SECONDS", 0.0)
            with pytest.raises(InputError, match="no workers"):
                list(ordered_map(draw_array, [0], scheduler=address))

        def task(seed):
            if seed == 30 and not marker.exists():
                marker.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return Array.random(8, 1e9, 2.0, seed)

        with (
            serving(WORKER, address, tmp_path) as (first, _),
            serving(WORKER, address, tmp_path) as (second, _),
        ):
            found = positions(ordered_map(task, range(100), scheduler=address))
            assert np.array_equal(found, positions(map(draw_array, range(100))))
            killed = {first.pid: first, second.pid: second}[int(marker.read_text())]
            assert killed.wait() == -signal.SIGKILL

            with pytest.raises(FileNotFoundError):
                list(ordered_map(os.stat, [tmp_path / "absent"], scheduler=address))

            results = ordered_map(time.sleep, [0, 1e6], scheduler=address)
            next(results)
            scheduler.kill()
            with pytest.raises(InputError, match="went away"):
                next(results)


@pytest.mark.parametrize("who", ["the scheduler", "a worker"])
def test_a_part_of_the_cluster_without_the_package_is_named(tmp_path, who):
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        script = WITHOUT_THE_PACKAGE * (who == "the scheduler") + SCHEDULER
        _, address = stack.enter_context(serving(script))
        if who == "a worker":
            stack.enter_context(serving(WITHOUT_THE_PACKAGE + WORKER, address, tmp_path))
        with pytest.raises(InputError, match=f"{who} of .* cannot import gr-gridless"):
            list(ordered_map(draw_array, [0], scheduler=address))


def test_an_unreachable_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(runner, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unserved.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(ordered_map(abs, [1], scheduler=address))
    with pytest.raises(InputError, match="looks like"):
        list(ordered_map(abs, [1], scheduler=""))
