"""Parsed files, kept by content. The cache only ever saves time: any fault in it counts as a miss."""

import contextlib
import hashlib
import io
import json
from collections.abc import Callable
from typing import Any, get_args, get_type_hints

import numpy as np

from data_pipeline.cache_folder import cache_folder
from data_pipeline.errors import WalderError
from data_pipeline.files import read_with_digest, write_with_digest
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.options import DEFAULT_OPTIONS, ReadOptions
from data_pipeline.music.pieces import NOTE_FIELDS, Arrangement, Ints, Music, Piece, Roll

# Raise this whenever a reader's result, or the layout of an entry, changes.
VERSION = 26
# Each field of an arrangement is a tuple of rows, which JSON turns into lists.
_ROW_MAKERS: dict[str, Any] = {
    field: getattr(get_args(hint)[0], "_make", tuple) for field, hint in get_type_hints(Arrangement).items()
}


def cached(read: Callable[..., Contents], data: bytes, options: ReadOptions = DEFAULT_OPTIONS) -> Contents:
    """Returns `read(data)`, from the cache if it is there. Entries appear whole, so concurrent runs need no lock."""
    keywords = options.taken_by(read)
    folder = cache_folder(f"parsed-{VERSION}")
    if folder is None:
        return read(data, **keywords)
    key = "-".join([hashlib.sha256(data).hexdigest(), *map(str, keywords.values())])
    path = folder / f"{read.__module__}.{read.__name__}" / key
    with contextlib.suppress(OSError):
        return _decode(read_with_digest(path))
    contents = read(data, **keywords)
    body = _encode(contents)
    with contextlib.suppress(WalderError):
        write_with_digest(path, body)
    return contents


def _encode(contents: Contents) -> bytes:
    """Returns one line of JSON, then each piece's arrays in NumPy's format and the smallest type that holds them."""
    header = {**vars(contents), "music": [_describe(music) for music in contents.music]}
    body = io.BytesIO()
    body.write(json.dumps(header).encode() + b"\n")
    for music in contents.music:
        fields = ("pitch", "sizes") if isinstance(music, Roll) else NOTE_FIELDS
        values = np.concatenate([getattr(music, field) for field in fields])
        np.save(body, values.astype(np.min_scalar_type(values.max(initial=0))), allow_pickle=False)
    return body.getvalue()


def _describe(music: Music) -> dict[str, Any]:
    if isinstance(music, Roll):
        return {"name": music.name, "notes": len(music.pitch), "ticks_per_frame": music.ticks_per_frame}
    events = [(track, tick, data.hex()) for track, tick, data in music.arrangement.events]
    return {"name": music.name, "style": music.style, **vars(music.arrangement), "events": events}


def _decode(entry: bytes) -> Contents:
    body = io.BytesIO(entry)
    header = json.loads(body.readline())
    music = tuple(_rebuild(item, np.load(body, allow_pickle=False).astype(np.int64)) for item in header["music"])
    return Contents(music, tuple(header["splits"]), header["dropped"], tuple(header["warnings"]))


def _rebuild(item: dict[str, Any], values: Ints) -> Music:
    if "ticks_per_frame" in item:
        return Roll(item["name"], values[: item["notes"]], values[item["notes"] :], item["ticks_per_frame"])
    item["events"] = [(track, tick, bytes.fromhex(data)) for track, tick, data in item["events"]]
    arrangement = Arrangement(**{field: tuple(map(make, item[field])) for field, make in _ROW_MAKERS.items()})
    fields: dict[str, Any] = dict(zip(NOTE_FIELDS, values.reshape(len(NOTE_FIELDS), -1), strict=True))
    return Piece(item["name"], **fields, arrangement=arrangement, style=item["style"])
