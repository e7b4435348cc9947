"""Ctrl-C in real processes, while JAX compiles a program that it would never finish."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")

# A deadlock in C stands in for the compiler: no signal brings either of them back to Python.
PROGRAM = """
import ctypes, sys, threading, jax
from absl import flags
from launch.common import cli, progress

def compile_for_ever(*_):
    mutex, libc = ctypes.create_string_buffer(256), ctypes.CDLL(None)
    libc.pthread_mutex_init(mutex, None)
    libc.pthread_mutex_lock(mutex)
    threading.Timer(0.05, lambda: print("compiling", flush=True)).start()
    libc.pthread_mutex_lock(mutex)

def in_the_main_thread():
    jax.jit(compile_for_ever)()

def in_another_thread():
    threading.Thread(target=compile_for_ever).start()
    try:
        threading.Event().wait()
    finally:
        print("tidied up")

def before_the_first_step():
    with progress.watch_training():
        in_the_main_thread()

def after_a_step():
    with progress.watch_training() as watcher:
        watcher.on_step(1, 0.5, -1.0)
        print("training", flush=True)
        while not watcher.should_stop():
            threading.Event().wait(0.3)
        in_the_main_thread()

cli.run(flags.FlagValues(), globals()[sys.argv.pop()], "")
"""


@pytest.mark.parametrize(
    ("case", "cues", "last_words"),
    [
        ("in_the_main_thread", ["compiling"], ""),
        ("in_another_thread", ["compiling"], "tidied up\n"),
        ("before_the_first_step", ["compiling"], ""),
        ("after_a_step", ["training", "compiling"], ""),
    ],
)
def test_ctrl_c_does_not_wait_for_the_compiler(case, cues, last_words):
    # The tests may run in the background, where Ctrl-C is ignored.
    in_the_foreground = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    process = subprocess.Popen(
        [sys.executable, "-c", in_the_foreground + PROGRAM, case],
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        for cue in cues:
            assert f"{cue}\n" in process.stdout
            process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, output) == (130, last_words)
    assert errors.endswith("Interrupted.\n")
    assert "Traceback" not in errors
