"""A cache of compiled programs, so that a command starts without tracing its model again.

JAX's own cache is keyed on the traced program, and tracing the parts sampler takes longer than harmonising a tune.
This one stands in front of it, and is keyed on our source, the versions, the kind of processor, the settings and the
arguments' types. It only ever saves time: any fault in it counts as a miss. It holds pickles and machine code, so
nothing is loaded from a folder that others can write to.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import os
import pickle
import platform
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import flax
import jax
import jaxlib
import numpy as np
from jax.sharding import Mesh

from data_pipeline.errors import WalderError
from data_pipeline.files import drop_least_used, read_with_digest, write_with_digest
from data_pipeline.private_folders import make_trusted
from walder_jax.devices import is_cpu, processor_facts

_MOST_BYTES = 2**29
# The lines of /proc/cpuinfo that say which instructions a processor has.
_PROCESSOR_FACTS = ("model name", "flags", "CPU part", "Features", "isa")


class _Cache(NamedTuple):
    folder: Path
    source_digest: str
    environment: str


# Empty until `keep_programs` is called.
_CACHE: list[_Cache] = []


def keep_programs(folder: Path | None) -> None:
    """Caches this process's scoring and sampling programs in a folder, or with None, nowhere.

    The launchers call it. A program that patches our modules must not, since only their files are compared.
    """
    _CACHE[:] = [_Cache(folder, _source_digest(), _environment())] if folder else []


def cached(jitted: Any, mesh: Mesh, *made_of: Any) -> Callable[..., Any]:
    """Returns the jitted function, but loaded from the cache where possible. `made_of` is all that it closes over."""
    loaded: dict[str, Any] = {}
    # A call waits for a program that another thread is compiling.
    lock = threading.Lock()
    name = _name(made_of) if is_cpu(mesh) and jax.process_count() == 1 else None

    def call(*arguments: Any) -> Any:
        if not (name and _CACHE):
            return jitted(*arguments)
        cache, (leaves, tree) = _CACHE[0], jax.tree.flatten(arguments)
        types = [(np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves]
        signature = cache.environment, name, mesh.device_ids.tolist(), tree, types
        key = _digest(cache.source_digest, signature)
        with lock:
            if key not in loaded:
                # A program counts as loaded only once it has run.
                with contextlib.suppress(Exception):
                    program = _load(cache.folder / key, mesh)
                    results = jax.block_until_ready(program(*arguments))
                    loaded[key] = program
                    return results
                loaded[key] = _compile_and_save(jitted.lower(*arguments), cache.folder / key, signature)
        return loaded[key](*arguments)

    return call


def _name(value: Any) -> str | None:
    """Returns text that tells a value from any other, or None if it holds code that is not ours."""
    if isinstance(value, str | int | float | None):
        return repr(value)
    if isinstance(value, tuple):
        names = list(map(_name, value))
        return None if None in names else repr(names)
    is_instance = dataclasses.is_dataclass(value) and not isinstance(value, type)
    code = type(value) if is_instance else value
    path = f"{getattr(code, '__module__', '')}:{getattr(code, '__qualname__', '<')}"
    fields = _name(tuple(getattr(value, field.name) for field in dataclasses.fields(value))) if is_instance else "()"
    # A name with "<" is that of a lambda or a closure.
    return path + fields if path.startswith("walder_jax.") and "<" not in path and fields else None


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()


def _source_digest() -> str:
    digest = hashlib.sha256()
    for package in (Path(__file__).parent, Path(inspect.getfile(WalderError)).parent):
        for path in sorted(package.rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _environment() -> str:
    """Returns text that differs wherever the same source could compile to other machine code."""
    versions = sys.version, jax.__version__, jaxlib.__version__, flax.__version__, np.__version__
    settings = sorted((name, value) for name, value in jax.config.values.items() if "cache" not in name)
    return repr((versions, platform.machine(), _processor(), settings, os.environ.get("XLA_FLAGS")))


def _processor() -> list[str]:
    """Returns the processor's model and instruction sets. Where the system does not list them, the host's name."""
    return [line for line in processor_facts() if line.startswith(_PROCESSOR_FACTS)] or [platform.node()]


def _load(entry: Path, mesh: Mesh) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load

    # The folder may have been deleted, and made again by another user, since this process began.
    make_trusted(entry.parent)
    code_name, in_tree, out_tree = pickle.loads(read_with_digest(entry))
    code, devices = read_with_digest(entry.with_name(code_name)), list(mesh.devices.flat)
    with contextlib.suppress(OSError):
        os.utime(entry)
        os.utime(entry.with_name(code_name))
    return deserialize_and_load(code, in_tree, out_tree, devices[0].client, devices)


def _compile_and_save(lowered: Any, entry: Path, signature: Any) -> Any:
    """Returns the program, compiled through JAX's cache, and writes an entry that names the file of its machine code.

    JAX cannot give back the machine code of a program that came from its cache. So that file is named after the traced
    program and not our source, and after a change of the source the new entry finds the file that an old one saved.
    """
    events: list[tuple[int, str]] = []

    def on_event(event: str, **details: Any) -> None:
        events.append((threading.get_ident(), event))

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(AttributeError):
            stack.callback(jax.monitoring.unregister_event_listener, on_event)
            jax.monitoring.register_event_listener(on_event)
        compiled = lowered.compile()
    # The serialiser is experimental, so it may change or fail in any way.
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        make_trusted(entry.parent)
        # The text leaves out unused arguments. The shardings say which those are.
        traced = lowered.as_text(), compiled.input_shardings, compiled.out_tree
        code_file = entry.with_name(f"{_digest(signature, traced)}.code")
        if (threading.get_ident(), "/jax/compilation_cache/cache_hits") not in events:
            write_with_digest(code_file, serialize(compiled)[0])
        if code_file.exists():
            write_with_digest(entry, pickle.dumps((code_file.name, compiled.in_tree, compiled.out_tree)))
        drop_least_used(entry.parent, _MOST_BYTES)
    return compiled
