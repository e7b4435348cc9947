"""Folders whose content can be trusted, because nobody but the user and the administrator can have put it there."""

import contextlib
import functools
import os
import stat
import sys
from pathlib import Path

PRIVATE = 0o700
OPEN_TO_OTHERS = 0o077
_ADMINISTRATOR = 0
_HAS_MODES = sys.platform != "win32"


class ExposedFolderError(PermissionError):
    """Others could change what a folder holds. The message says by which file or folder."""


def make_trusted(folder: Path) -> None:
    """Creates a folder, closed to others, unless it exists. Raises ExposedFolderError if others could write to it.

    They also could by way of a folder above it, a link that leads to it, or a file in it.
    """
    if not _HAS_MODES:
        _make_in_profile(folder)
        return
    _make_path(folder.absolute())
    status = folder.stat()
    _require_closed(folder, status)
    for entry in folder.iterdir():
        # Another process may be deleting.
        with contextlib.suppress(FileNotFoundError):
            entry_status = entry.lstat()
            _require_own(entry, entry_status)
            if status.st_mode & OPEN_TO_OTHERS:
                _require_closed(entry, entry_status)


def close_to_others(folder: Path) -> None:
    """Keeps others from reading a folder of the user's own. One that all share, such as /tmp, stays as it is."""
    if not _HAS_MODES:
        return
    status = folder.stat()
    is_shared = status.st_mode & stat.S_ISVTX
    if status.st_uid == os.geteuid() and status.st_mode & OPEN_TO_OTHERS and not is_shared:
        folder.chmod(stat.S_IMODE(status.st_mode) & ~OPEN_TO_OTHERS)


def _make_path(folder: Path) -> None:
    """Walks down to a folder, and creates what is missing. Raises where others could send the path elsewhere."""
    for step in (*reversed(folder.parents), folder):
        if not os.path.lexists(step):
            step.mkdir(PRIVATE, exist_ok=True)
        status = step.lstat()
        _require_own(step, status)
        if stat.S_ISLNK(status.st_mode):
            # This raises for a link that leads nowhere, or in a circle.
            step.stat()
            _make_path(step.parent / step.readlink())
        elif not status.st_mode & stat.S_ISVTX:
            # In a sticky folder, such as /tmp, others cannot move what is not theirs.
            _require_closed(step, status)


def _make_in_profile(folder: Path) -> None:
    """Windows has no modes to go by, but closes each user's profile to the others."""
    profile = (Path.home(), Path(os.environ.get("LOCALAPPDATA") or Path.home()))
    for path in (Path(os.path.abspath(folder)), folder.resolve()):
        if not any(path.is_relative_to(own) or path.is_relative_to(own.resolve()) for own in profile):
            raise ExposedFolderError(f"{path} is outside {Path.home()}, where others may be able to write to it")
    folder.mkdir(PRIVATE, parents=True, exist_ok=True)


def _require_own(path: Path, status: os.stat_result) -> None:
    if status.st_uid not in (os.geteuid(), _ADMINISTRATOR):
        raise ExposedFolderError(f"{path} belongs to another user")


def _require_closed(path: Path, status: os.stat_result) -> None:
    group_writes = status.st_mode & stat.S_IWGRP and (not _is_own_group(status.st_gid) or _has_access_list(path))
    if group_writes or status.st_mode & stat.S_IWOTH:
        raise ExposedFolderError(f"others can write to {path}")


@functools.cache
def _is_own_group(group_id: int) -> bool:
    """Returns whether a group holds the user alone. Ubuntu and Fedora give each user one, and let it write."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(group_id)
    except KeyError:
        return False
    return group_id == user.pw_gid and group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}


def _has_access_list(path: Path) -> bool:
    """Returns whether the group's bits stand for further users and groups too."""
    try:
        return "system.posix_acl_access" in os.listxattr(path)
    except (AttributeError, OSError):
        return False
