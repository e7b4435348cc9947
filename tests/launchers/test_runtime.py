import subprocess
import sys
from pathlib import Path

import pytest

from launch.common import addresses, runtime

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


@pytest.mark.parametrize(
    ("coordinator", "is_local"),
    [
        ("first-host:9876", False),
        ("10.0.0.1:1", False),
        ("127.0.0.1:1", True),
        ("localhost:1", True),
        ("[::1]:1", True),
    ],
)
def test_only_a_loopback_coordinator_narrows_where_process_0_listens(coordinator, is_local, monkeypatch):
    monkeypatch.delenv("JAX_COORDINATOR_BIND_ADDRESS", raising=False)
    assert addresses.bind_address(coordinator) == (coordinator if is_local else None)
    monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", "10.0.0.1:5")
    assert addresses.bind_address(coordinator) is None
