"""Process-wide settings that suit a launcher, and that a library must leave to its caller."""

import atexit
import contextlib
import ctypes
import functools
import gc
import os
import platform
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from absl import flags

import walder_jax as wj
from data_pipeline.cache_folder import cache_folder
from data_pipeline.errors import WalderError
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Piece
from launch.common import cli, jax_cache
from launch.common.addresses import bind_address, detect_job, route_cpu_traffic
from launch.common.compile_notice import CompileNotice
from launch.common.help_text import group_flags

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8
_TRIM_AFTER_BYTES = 2**28
_HEARTBEAT_SECONDS = 30
_PORTS = range(1, 2**16)
# JAX raises some failures between processes as a ValueError, whose text opens with one of XLA's status codes.
_XLA_STATUS = re.compile("(ABORTED|CANCELLED|DEADLINE_EXCEEDED|FAILED_PRECONDITION|INTERNAL|UNAVAILABLE|UNKNOWN): ")
_MEMORY_VARIABLES = {
    "XLA_CLIENT_MEM_FRACTION",
    *(f"XLA_PYTHON_CLIENT_{name}" for name in ("PREALLOCATE", "MEM_FRACTION", "ALLOCATOR")),
}
# Scatters then add in a fixed order, and kernels are not chosen by timing them.
_DETERMINISTIC_FLAGS = ("--xla_gpu_deterministic_ops=true", "--xla_gpu_autotune_level=0")
_NOTICE = CompileNotice()


def configure_process(training: bool = False, deterministic: bool = False) -> None:
    """Sets up the caches of compiled programs, a GPU's memory and, for training, the heap.

    Call it before JAX does any work.
    """
    from walder_jax.programs import keep_programs

    sys.unraisablehook = _report_unraisable
    # At its exit, Python would look through all of JAX's objects for garbage.
    atexit.register(gc.freeze)
    os.environ.update(gpu_settings(os.environ, deterministic))
    if not jax_cache.keep_users_own() and (folder := cache_folder("compiled")) and os.access(folder, os.W_OK):
        jax_cache.use(folder)
        keep_programs(cache_folder("programs"))
        _NOTICE.listen()
    if training and (libc := _glibc()):
        # XLA frees its scratch memory after each step. By default glibc hands it back, to be faulted in again.
        for option, value in ((_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, 2**31 - 1), (_M_ARENA_MAX, 1)):
            libc.mallopt(option, value)


def prepare_scorer(model: "wj.Model", params: Any) -> Callable[[], None]:
    """Has a parts model's scorer compiled beside its sampler. Returns a function that loads it beside other work."""
    import jax

    one_note = Piece.from_notes([60], [0], [TICKS_PER_QUARTER])

    @functools.cache
    def start() -> None:
        # Two programs that share several devices could each wait for the other.
        if model.task == "parts" and jax.device_count() == 1:
            threading.Thread(target=wj.score, args=(model, params, [one_note])).start()

    _NOTICE.meanwhile = start
    return start


def gpu_settings(environment: Mapping[str, str], deterministic: bool) -> dict[str, str]:
    """Returns the GPU variables to add to an environment. What the user has set there stands."""
    # By default JAX claims three quarters of a GPU at once, which leaves no room to sample beside a training run.
    added = {} if environment.keys() & _MEMORY_VARIABLES else {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    if deterministic:
        given = environment.get("XLA_FLAGS", "")
        missing = [flag for flag in _DETERMINISTIC_FLAGS if flag.partition("=")[0] not in given]
        added["XLA_FLAGS"] = " ".join([given, *missing]).strip()
    return added


def heap_trimmer() -> Callable[[], None]:
    """Returns a function to call between steps, so that the freed memory kept for training does not pile up.

    When the heap has grown, XLA's scratch memory has moved, and the hole that it left is handed back.
    """
    libc, ends = _glibc(), [0]

    def trim() -> None:
        if libc and libc.sbrk(0) > ends[0] + _TRIM_AFTER_BYTES:
            libc.malloc_trim(0)
        ends[0] = libc.sbrk(0) if libc else 0

    return trim


def _report_unraisable(unraisable: Any) -> None:
    """Reports a stray error, but not the late complaints of Orbax's reads from a checkpoint that it gave up on."""
    if str(unraisable.exc_value) != "Event loop is closed":
        sys.__unraisablehook__(unraisable)


def _glibc() -> ctypes.CDLL | None:
    if platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.sbrk.restype, libc.sbrk.argtypes = ctypes.c_size_t, [ctypes.c_ssize_t]
    return libc


def define_cluster_flags(values: flags.FlagValues) -> None:
    """Defines the flags that `cluster` reads."""
    flags.DEFINE_string(
        "coordinator", None, "host:port of process 0, or auto (Slurm and the like).", flag_values=values
    )
    flags.DEFINE_integer("num_processes", None, "Processes in the job.", lower_bound=1, flag_values=values)
    flags.DEFINE_integer("process_id", None, "This process's number, from 0.", lower_bound=0, flag_values=values)
    group_flags(values, {"Several machines": "coordinator num_processes process_id"})


@contextlib.contextmanager
def cluster(values: flags.FlagValues) -> Iterator[None]:
    """Joins the job that the flags describe, if any. When another process dies, this one ends with a message."""
    import jax

    address, count, number = values.coordinator, values.num_processes, values.process_id
    if address is None and count is None and number is None:
        yield
        return
    _join(address, count, number)
    try:
        yield
        return
    except (WalderError, OSError) as error:
        cli.say(f"Error: {cli.with_flag_names(str(error), values)}")
    except Exception as error:
        if isinstance(error, jax.errors.JaxRuntimeError | ValueError) and _XLA_STATUS.match(str(error)):
            cause = str(error).splitlines()[0][:200]
            cli.say(f"Error: the job failed or lost a process ({cause}). Start every process again to resume.")
        else:
            traceback.print_exc()
    sys.stderr.flush()
    # A normal exit would wait at JAX's shutdown barrier for processes that will never reach it.
    os._exit(1)


def _join(address: str | None, count: int | None, number: int | None) -> None:
    import jax

    is_detected = address == "auto"
    if is_detected:
        address, count, number = detect_job()
    port = (address or "").rpartition(":")[2]
    has_port = port.isdecimal() and int(port) in _PORTS
    if not address or not has_port or count is None or number is None or number >= count:
        raise WalderError("A job needs --coordinator=host:port, --num_processes=N and a --process_id below N.")
    listens_at = bind_address(address, cli.say) if number == 0 else None
    # When one process loads a program from the cache and another compiles it, their collectives can deadlock.
    jax.config.update("jax_enable_compilation_cache", False)
    cli.say(f"Process {number} of {count} is joining {address}.")
    jax.distributed.initialize(
        address,
        count,
        number,
        # Detection also gives each process its own GPU.
        cluster_detection_method=None if is_detected else "deactivate",
        coordinator_bind_address=listens_at,
        heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
    )
    route_cpu_traffic(address, count, number)
