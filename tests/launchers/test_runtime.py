import os
import subprocess
import sys
import threading
from pathlib import Path

import jax
import numpy as np
import pytest
from absl import flags
from helpers import jax_cache

from data_pipeline import WalderError
from launch.common import cli, compile_notice, runtime

ROOT = Path(__file__).parents[2]
GROWING = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}


def test_help_and_a_mistyped_flag_do_not_import_jax():
    commands = sorted(path.stem for path in (ROOT / "launch").glob("[!_]*.py"))
    program = f"""
import contextlib, importlib, sys
from launch.common import cli
for name in {commands}:
    module = importlib.import_module("launch." + name)
    for flag in ("--help", "--mistyped"):
        with contextlib.suppress(SystemExit):
            cli.run(module.FLAGS, module.main, module.__doc__, [flag])
print("loaded:", sorted({{"jax", "flax", "flask", "matplotlib", "music21"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, text=True, capture_output=True)
    assert done.stdout.endswith("loaded: []\n")
    assert done.stderr.count("Unknown flag") == len(commands)


def test_a_refused_request_does_not_import_jax(tmp_path):
    requests = [
        "--source=ode_to_joy --redo_bars=8:5",
        "--source=ode_to_joy --bars=4",
        "--source=missing.mid",
        "--bars=4 --keep=top",
        "--bars=4 --add_parts=piano --pattern=waltz",
    ]
    program = f"""
import contextlib, sys
from launch import sample
for request in {requests}:
    with contextlib.suppress(SystemExit):
        sample.cli.run(sample.FLAGS, sample.main, "", [*request.split(), "--output", sys.argv[1]])
print("jax" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program, tmp_path], cwd=ROOT, text=True, capture_output=True)
    assert (done.stdout, done.stderr.count("Error: ")) == ("False\n", len(requests))


@pytest.mark.parametrize(
    ("environment", "added"),
    [
        ({}, GROWING),
        ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, {}),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".5"}, {}),
    ],
)
def test_gpu_memory_is_taken_as_needed_unless_the_user_chose(environment, added):
    assert runtime.gpu_settings(environment, deterministic=False) == added


def test_the_deterministic_mode_adds_to_the_users_own_flags():
    added = runtime.gpu_settings({"XLA_FLAGS": "--xla_gpu_autotune_level=2"}, deterministic=True)
    assert added == GROWING | {"XLA_FLAGS": "--xla_gpu_autotune_level=2 --xla_gpu_deterministic_ops=true"}


@pytest.fixture
def new_command(tmp_path, monkeypatch):
    """Sets JAX up as a launcher does and runs a program. Returns the entries of JAX's cache."""
    monkeypatch.setenv("WALDER_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("walder_jax.programs.keep_programs", lambda folder: None)

    def run(number):
        with jax_cache(None):
            runtime.configure_process()
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
            assert float(jax.jit(lambda x: x * number)(np.float32(2))) == 2 * number
        return set(tmp_path.glob("compiled/*-cache"))

    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [0, 200])
def test_a_half_written_program_is_compiled_again_without_a_warning(new_command, length):
    (entry,) = new_command(3)
    (whole,) = new_command(4) - {entry}
    written = whole.stat().st_mtime_ns
    entry.write_bytes(entry.read_bytes()[:length])
    assert new_command(3) == {entry, whole}
    assert (entry.stat().st_size > 200, whole.stat().st_mtime_ns) == (True, written)


def test_jaxs_cache_is_bounded(new_command, monkeypatch):
    (old,) = new_command(3)
    (recent,) = new_command(4) - {old}
    os.utime(old, (1, 1))
    monkeypatch.setattr("launch.common.jax_cache._MOST_BYTES", recent.stat().st_size + 10)
    assert new_command(4) == {recent}


@pytest.mark.parametrize("exposed", ["", "compiled"])
def test_jax_gets_no_cache_that_others_can_write_to(new_command, tmp_path, exposed):
    before = new_command(3)
    (tmp_path / exposed).chmod(0o777)
    assert new_command(4) == before


@pytest.mark.parametrize(("mode", "used"), [(0o755, "own"), (0o777, "cache/compiled")])
def test_the_users_own_folder_for_jax_is_kept_unless_others_can_write_to_it(mode, used, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("WALDER_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("walder_jax.programs.keep_programs", lambda folder: None)
    (tmp_path / "own").mkdir()
    (tmp_path / "own").chmod(mode)
    with jax_cache(tmp_path / "own"):
        runtime.configure_process()
        assert jax.config.values["jax_compilation_cache_dir"] == str(tmp_path / used)
    assert ("is not used" in capsys.readouterr().err) == (used != "own")
    assert (tmp_path / "own").stat().st_mode & 0o777 == mode


def test_a_job_that_is_refused_leaves_the_cache_of_programs_on():
    values = flags.FlagValues()
    runtime.define_cluster_flags(values)
    cli.parse(values, ["--num_processes=2"])
    with pytest.raises(WalderError, match="--coordinator=host:port"), runtime.cluster(values):
        pass
    assert jax.config.values["jax_enable_compilation_cache"]


@pytest.mark.parametrize(
    ("error", "is_lost"),
    [(ValueError("my shapes differ"), False), (KeyError("mine"), False), (ValueError("UNKNOWN: Gloo failed"), True)],
)
def test_in_a_job_a_fault_in_the_users_code_shows_its_traceback(error, is_lost, monkeypatch, capsys):
    monkeypatch.setattr(runtime, "_join", lambda *job: None)
    monkeypatch.setattr(os, "_exit", sys.exit)
    values = flags.FlagValues()
    runtime.define_cluster_flags(values)
    cli.parse(values, ["--coordinator=auto"])
    with pytest.raises(SystemExit, match="1"), runtime.cluster(values):
        raise error
    said = capsys.readouterr().err
    assert (str(error) in said, "lost a process" in said, "Traceback" in said) == (True, is_lost, not is_lost)


def test_a_command_says_once_that_it_compiles_and_uses_the_wait(tmp_path, monkeypatch, capsys):
    notice, used_the_wait = compile_notice.CompileNotice(), threading.Event()
    notice.meanwhile = used_the_wait.set
    compile_now = jax._src.compiler.backend_compile_and_load

    def compile_slowly(*arguments, **named):
        used_the_wait.wait(20)
        return compile_now(*arguments, **named)

    def said(number, seconds):
        monkeypatch.setattr(compile_notice, "_SECONDS", seconds)
        jax.jit(lambda x: x + number)(np.float32(1))
        return capsys.readouterr().err

    notice.listen()
    try:
        with jax_cache(tmp_path):
            assert said(1, seconds=600) == ""
            assert not any(
                isinstance(each, threading.Timer) and not each.finished.is_set() for each in threading.enumerate()
            )
            monkeypatch.setattr(jax._src.compiler, "backend_compile_and_load", compile_slowly)
            assert "happens once" in said(2, seconds=0)
            assert used_the_wait.is_set()
            assert said(3, seconds=0) == ""
    finally:
        jax.monitoring.unregister_event_listener(notice._on_event)
        jax.monitoring.unregister_event_duration_listener(notice._on_duration)
