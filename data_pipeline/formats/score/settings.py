"""A value that changes along a part, for all of its staves or for one."""

import bisect
from collections.abc import Collection
from typing import Generic, TypeVar

T = TypeVar("T")
# The index of a bar, and a tick in it.
Place = tuple[int, int]
ALL_STAVES = 0


class StaffChanges(Generic[T]):
    """Each staff's value of one setting, by time and not file order: a change in one voice holds for all."""

    def __init__(self, default: T) -> None:
        self._default = default
        self._changes: dict[int, list[tuple[Place, int, T]]] = {}
        self._count = 0
        self._in_order = True

    @property
    def staves(self) -> Collection[int]:
        """The staves for which something was set."""
        return self._changes.keys()

    def set(self, place: Place, staff: int, value: T) -> None:
        """Records a change. Of two at one place, the one recorded last holds."""
        self._count += 1
        self._changes.setdefault(staff, []).append((place, self._count, value))
        self._in_order = False

    def at(self, place: Place, staff: int) -> T:
        """Returns the value in force on a staff."""
        if not self._in_order:
            self._in_order = True
            for changes in self._changes.values():
                changes.sort()
        latest = None
        for scope in (ALL_STAVES, staff):
            changes = self._changes.get(scope, [])
            if index := bisect.bisect(changes, (place, self._count + 1)):
                latest = max(latest, changes[index - 1]) if latest else changes[index - 1]
        return latest[2] if latest else self._default
