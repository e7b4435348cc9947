"""Training in real processes: signals, kills and a job of two."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import assert_same_weights, write_corpus

from walder_jax.checkpoints.saved_model import load_model, step_folders
from walder_jax.training.curves import read_curves

ENVIRONMENT = {
    "PYTHONPATH": str(Path(__file__).parents[2]),
    "JAX_PLATFORMS": "cpu",
    "JAX_DISABLE_MOST_OPTIMIZATIONS": "true",
}
STEPS = 24

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    data, started = write_corpus(tmp_path_factory.mktemp("midi")), []
    small = ["--hidden_size=8", "--batch_size=3", "--unroll=8", f"--max_steps={STEPS}", "--checkpoint_every_steps=1"]

    def start(workdir, *flags):
        command = [sys.executable, "-m", "launch.train", f"--data={data}", f"--workdir={workdir}", *small, *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, text=True, env=os.environ | ENVIRONMENT, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="module")
def unbroken(start, tmp_path_factory):
    workdir = tmp_path_factory.mktemp("unbroken")
    finish(start(workdir))
    return workdir


def finish(process, status=0):
    _, errors = process.communicate(timeout=150)
    assert process.returncode == status, errors
    assert "Traceback" not in errors
    return errors


def wait_for_a_save_after(step, workdir, process):
    """Returns while a checkpoint is being written."""
    while not (step_folders(workdir) and int(step_folders(workdir)[0].name) >= step):
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.002)
    while not (workdir / "checkpoints" / "unfinished").exists():
        assert process.poll() is None, process.communicate()[1]


def latest(workdir):
    return load_model(step_folders(workdir)[0]).params


def test_a_kill_during_a_save_and_a_sigterm_change_nothing(start, unbroken, tmp_path):
    process = start(tmp_path)
    wait_for_a_save_after(3, tmp_path, process)
    process.kill()
    process.wait()
    process = start(tmp_path)
    wait_for_a_save_after(12, tmp_path, process)
    process.send_signal(signal.SIGTERM)
    assert "Saved step" in finish(process, 130)
    assert "Resuming from step" in finish(start(tmp_path))
    assert_same_weights(latest(tmp_path), latest(unbroken))
    assert_same_weights(load_model(tmp_path).params, load_model(unbroken).params)


def test_two_processes_survive_the_death_of_either_and_match_one(start, unbroken, tmp_path):
    def job():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = f"--coordinator=127.0.0.1:{probe.getsockname()[1]}"
        return [
            start(tmp_path, address, "--num_processes=2", "--deterministic", f"--process_id={number}")
            for number in range(2)
        ]

    first, second = job()
    wait_for_a_save_after(3, tmp_path, first)
    second.kill()
    assert "lost a process" in finish(first, 1)
    first, second = job()
    wait_for_a_save_after(8, tmp_path, first)
    first.kill()
    # Whichever notices first ends it: our step, or JAX's own watch on the coordinator.
    errors = second.communicate(timeout=150)[1]
    assert {1: "lost a process", -signal.SIGABRT: "Terminating process"}[second.returncode] in errors
    assert "in 2 processes" in "".join(finish(process) for process in job())
    assert_same_weights(latest(tmp_path), latest(unbroken), tolerance=1e-5)
    scores = [[row["train"] for row in read_curves(workdir)] for workdir in (tmp_path, unbroken)]
    assert scores[0] == pytest.approx(scores[1], abs=1e-4)
