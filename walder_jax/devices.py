"""Spreading lanes over devices and processes. Parameters are replicated."""

import collections
import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

# x86's two sets of bfloat16 instructions, as /proc/cpuinfo names them.
_BFLOAT16_INSTRUCTIONS = {"avx512_bf16", "amx_bf16"}
# NVIDIA's compute capability from which a GPU multiplies bfloat16 itself.
_BFLOAT16_CAPABILITY = 8.0
# XLA's optimisation level 1 is no choice, since it makes LLVM abort on some small shapes.
_SOONER = {
    # This pass makes three kernels of each sum.
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    "xla_llvm_disable_expensive_passes": True,
    # Later releases have only the new code generator, which is slower to compile.
    **({"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}),
}


def lane_mesh(count: int | None = None) -> Mesh:
    """Returns a mesh over every device of every process, or over the first `count`."""
    return Mesh(np.array(jax.devices()[:count]), ("lanes",))


def lane_sharding(mesh: Mesh, axis: int | None) -> NamedSharding:
    """Returns the sharding that splits `axis` over the mesh, or with None replicates."""
    return NamedSharding(mesh, PartitionSpec() if axis is None else PartitionSpec(*[None] * axis, "lanes"))


def is_cpu(mesh: Mesh) -> bool:
    """Returns whether the mesh's devices are the host's own processor."""
    return mesh.devices.flat[0].platform == "cpu"


def processor_facts() -> list[str]:
    """Returns the lines of /proc/cpuinfo about the first core, or none where the system has no such file."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        return list(itertools.takewhile(str.strip, lines))
    return []


def gains_from_bfloat16() -> bool:
    """Returns whether the devices of every process have instructions for bfloat16 products."""
    device = jax.local_devices()[0]
    if device.platform == "cpu":
        has_them = any(_BFLOAT16_INSTRUCTIONS.intersection(line.split()) for line in processor_facts())
    else:
        is_nvidia = device.device_kind.startswith("NVIDIA")
        has_them = is_nvidia and float(device.compute_capability) >= _BFLOAT16_CAPABILITY
    (one_lacks_them,) = largest_over_processes(not has_them)
    return not one_lacks_them


def jit_over_lanes(window_function: Callable[..., Any], mesh: Mesh, compile_soon: bool = False) -> Any:
    """Compiles a function that returns a [lane, ...] state and [column, lane, ...] results.

    `compile_soon` suits a function of many small operations. On a CPU it saves a third of the time to compile.
    """
    shardings = lane_sharding(mesh, 0), lane_sharding(mesh, 1)
    options = _SOONER if compile_soon and is_cpu(mesh) else None
    return jax.jit(window_function, out_shardings=shardings, compiler_options=options)


def fetched(results: Iterable[PyTree], ahead: int = 1) -> Iterator[PyTree]:
    """Yields each result as NumPy arrays once `ahead` more have been started, so that the devices never idle."""
    started: collections.deque[PyTree] = collections.deque()
    for result in results:
        started.append(result)
        if len(started) > ahead:
            yield fetch(started.popleft())
    yield from map(fetch, started)


def steps_ahead(mesh: Mesh) -> int:
    """Returns how many steps to start before reading a result: one to keep a GPU busy, and none on a CPU."""
    return 0 if is_cpu(mesh) else 1


def place(tree: PyTree, mesh: Mesh, axis: int | None = None) -> PyTree:
    """Copies arrays that every process holds whole onto the mesh."""
    sharding = lane_sharding(mesh, axis)

    def put(array: Any) -> jax.Array:
        host = np.asarray(array)
        return jax.make_array_from_callback(host.shape, sharding, lambda index: host[index])

    if sharding.is_fully_addressable:
        return jax.device_put(jax.tree.map(np.asarray, tree), sharding)
    return jax.tree.map(put, tree)


def fetch(tree: PyTree) -> PyTree:
    """Returns the arrays as whole NumPy copies. All processes of a job must call it together."""

    def get(array: Any) -> np.ndarray:
        if isinstance(array, jax.Array) and not array.is_fully_addressable and not array.is_fully_replicated:
            return _gather(array, tiled=True)
        return np.array(array)

    # All copies start before the first is waited for.
    for leaf in jax.tree.leaves(tree):
        if isinstance(leaf, jax.Array) and leaf.is_fully_addressable:
            leaf.copy_to_host_async()
    return jax.tree.map(get, tree)


def largest_over_processes(*values: float) -> list[float]:
    """Returns the maximum of each value over all processes of a job. It waits for them, so it is also a barrier."""
    if jax.process_count() == 1:
        return list(values)
    return _gather(np.array(values, np.float32)).max(0).tolist()


def describe_mesh(mesh: Mesh) -> str:
    """Returns the mesh's devices in words, such as "2 x cpu" or "8 x NVIDIA H100 in 2 processes"."""
    processes = f" in {jax.process_count()} processes" if jax.process_count() > 1 else ""
    return f"{mesh.size} x {mesh.devices.flat[0].device_kind}{processes}"


def _gather(array: Any, tiled: bool = False) -> np.ndarray:
    """Returns the array of every process. The module is experimental, so only a job of several processes imports it."""
    from jax.experimental import multihost_utils

    return multihost_utils.process_allgather(array, tiled=tiled)
