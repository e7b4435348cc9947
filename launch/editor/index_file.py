"""The editor's index on disk, in all its formats.

Formats 4 and 5 hold a history for each piece, and in 5 a lock or a part may be of the drums. Formats 1 to 3 hold one
line of versions for all pieces, each with the `work` that it belongs to. From format 2, a version is held as what
differs from the one before, and a take as what differs from its version, so that the file grows in step with the work.
"""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from data_pipeline.errors import DamagedCheckpointError
from data_pipeline.records import read_record, write_record
from launch.editor.history import History, Version

FORMAT_VERSION = 5
_FIRST_WITH_HISTORIES = 4
# A version's fields by name.
Fields = Mapping[str, Any]
_NOTHING: Fields = {"locks": ()}


def write_index(path: Path, histories: Iterable[History]) -> None:
    """Saves the histories, or raises and leaves the file as it was."""
    write_record(path, {"histories": list(map(_history_record, histories))}, FORMAT_VERSION)


def read_index(path: Path) -> list[History]:
    """Returns the histories of a file in any format, with the piece that was last worked on at the end."""
    (format_version,) = read_record(path, "format_version", newest=FORMAT_VERSION).values()
    try:
        if format_version >= _FIRST_WITH_HISTORIES:
            return list(map(_history, read_record(path, "histories", newest=FORMAT_VERSION)["histories"]))
        line, place = read_record(path, "versions", "place", newest=FORMAT_VERSION).values()
        return _split_by_piece(line if format_version == 1 else _in_full(line), place)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise DamagedCheckpointError(f"{path} is damaged.") from error


def _history_record(history: History) -> Fields:
    pairs = itertools.pairwise([_NOTHING, *map(vars, history.versions)])
    return vars(history) | {"versions": [_changes(before, version) for before, version in pairs]}


def _history(record: Fields) -> History:
    versions = tuple(map(_version, _in_full(record["versions"])))
    place = range(len(versions))[record["place"]]
    return History(versions, place, record["is_deleted"], tuple(record["superseded"]), record["id"])


def _version(fields: Fields) -> Version:
    known = {field.name: fields[field.name] for field in dataclasses.fields(Version) if field.name in fields}
    known["locks"] = tuple(map(tuple, fields["locks"]))
    known["empty_parts"] = tuple(map(tuple, fields.get("empty_parts", ())))
    known["added"] = tuple(fields["added"]) if fields.get("added") else None
    known["takes"] = tuple(map(_version, fields["takes"]))
    return Version(**known)


def _split_by_piece(line: Sequence[Fields], place: int) -> list[History]:
    """Returns a history for each piece in a line of versions. One that was not the current piece is at its end.

    The takes of a composed piece were offered in a version of the piece before. They become its own first version.
    """
    by_work: dict[str, list[Fields]] = {}
    for fields in line:
        work = fields["work"]
        own_takes = [take for take in fields["takes"] if take["work"] == work]
        if fields.get("piece"):
            by_work[work] = [*by_work.pop(work, ()), {**fields, "takes": own_takes}]
        if fields["takes"] and not own_takes:
            first = fields["takes"][0]
            offer = {"label": first["label"], "name": first["name"], "locks": (), "takes": fields["takes"]}
            by_work[first["work"]] = [offer | {"id": first["work"]}, *by_work.pop(first["work"], ())]
    histories = {}
    for work, own in by_work.items():
        superseded = {digest for fields in own for digest in fields.get("superseded", ())}
        histories[work] = History(tuple(map(_version, own)), len(own) - 1, False, tuple(sorted(superseded)), work)

    current = line[place]
    on_show = [(current["work"], current["id"])] if current.get("piece") else []
    on_show += [(take["work"], take["work"]) for take in current["takes"][:1] if take["work"] != current["work"]]
    for work, its_id in on_show:
        history = histories.pop(work)
        histories[work] = dataclasses.replace(history, place=[each.id for each in history.versions].index(its_id))
    return list(histories.values())


def _changes(before: Fields, version: Fields) -> Fields:
    changes = {name: value for name, value in version.items() if name not in before or before[name] != value}
    changes.pop("locks", None)
    changes.pop("takes", None)
    old, new = set(before["locks"]), set(version["locks"])
    takes = [_changes(version, vars(take)) for take in version["takes"]]
    lists = {"locked": sorted(new - old), "unlocked": sorted(old - new), "takes": takes}
    return changes | {name: items for name, items in lists.items() if items}


def _in_full(changes: Iterable[Fields]) -> list[Fields]:
    return list(itertools.accumulate(changes, _with_changes, initial=_NOTHING))[1:]


def _with_changes(before: Fields, changes: Fields) -> Fields:
    locked, unlocked = ({*map(tuple, changes.get(name, ()))} for name in ("locked", "unlocked"))
    version = {name: value for name, value in {**before, **changes}.items() if name not in ("locked", "unlocked")}
    version["locks"] = sorted({*before["locks"], *locked} - unlocked)
    return version | {"takes": [_with_changes(version, take) for take in changes.get("takes", ())]}
