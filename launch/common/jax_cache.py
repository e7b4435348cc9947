"""Upkeep of JAX's cache of compiled programs, which JAX cannot mend after a killed command."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from data_pipeline.files import drop_least_used
from data_pipeline.private_folders import ExposedFolderError, make_trusted
from launch.common import cli

_MOST_BYTES = 2**30
_LEAST_COMPILE_SECONDS = 0.2


def keep_users_own() -> bool:
    """Returns whether the user has set JAX's cache folder. Unsets it, with a warning, if others can write to it."""
    import jax

    chosen = jax.config.values["jax_compilation_cache_dir"]
    if not chosen:
        return False
    try:
        # An address, such as gs://bucket, has its own access control.
        if "://" not in chosen:
            make_trusted(Path(chosen))
    except ExposedFolderError as error:
        cli.say(f"Warning: {error}, so JAX_COMPILATION_CACHE_DIR is not used. Choose a folder of your own.")
        jax.config.update("jax_compilation_cache_dir", None)
        return False
    except OSError:
        # JAX itself reports a folder that it cannot use.
        pass
    return True


def use(folder: Path) -> None:
    """Has JAX keep its programs in a folder, which is cleaned up first."""
    import jax

    with contextlib.suppress(OSError):
        _clean_up(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", _LEAST_COMPILE_SECONDS)


def _clean_up(folder: Path) -> None:
    """Deletes the damaged entries, and the least used ones beyond the bound."""
    # JAX's own bound, `jax_compilation_cache_max_size`, wants a file of access times beside each entry. Where one is
    # missing, as in a cache that was filled without the bound or after a kill, it warns and stores nothing ever again.
    drop_least_used(folder, _MOST_BYTES)
    # These functions are not public. Without them, the entries just go unchecked.
    with contextlib.suppress(Exception):
        from jax._src.compilation_cache import compress_executable, decompress_executable

        decompress_executable(compress_executable(b"They still work as they did."))
        for path in _changed_entries(folder):
            try:
                decompress_executable(path.read_bytes())
            except Exception:  # Each compressor raises an error of its own.
                path.unlink(missing_ok=True)


def _changed_entries(folder: Path) -> Iterator[Path]:
    """Yields the entries that were written since the last check began, if that one came to its end."""
    done, begun = folder / ".checked", folder / ".checking"
    since = done.stat().st_mtime if done.exists() else 0
    begun.touch()
    yield from (path for path in folder.glob("*-cache") if max(path.stat().st_mtime, path.stat().st_ctime) >= since)
    begun.replace(done)
