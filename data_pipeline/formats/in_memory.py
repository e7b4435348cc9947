"""Music that is not at a path, as the file that would hold it."""

import os
import re
from pathlib import Path
from typing import Any

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.files import decode_text
from data_pipeline.formats import libraries, own_format
from data_pipeline.formats.readers import EXPORT_ADVICE, READERS

# What gives each format of text away. The first that is found decides, since a title or a lyric may hold a later one.
_TEXT_SIGNS = {
    ".mei": r"\A\s*(?=<)[\s\S]*<(\w+:)?mei\b",
    ".musicxml": r"\A\s*<",
    own_format.SUFFIX: r'\A\s*\{[\s\S]*"format_version"',
    ".krn": r"(^|[\t\r])\*\*kern",
    ".abc": r"(^|\r)[XK]:",
    ".csv": r"\d([,;\t| ]+\d+){3}|\bpitch\b",
}
_SEARCHED_BYTES = 2**16


def is_text(source: Any) -> bool:
    """Returns whether a string is a file's content and no path: it has several lines or is XML, and names no file."""
    if not isinstance(source, str) or os.path.exists(source):
        return False
    return len(source.strip().splitlines()) > 1 or source.lstrip().startswith("<")


def as_file(music: Any) -> tuple[bytes, str]:
    """Returns the content and the suffix of a file for bytes, text, an open file, or an object of another library."""
    if isinstance(music, bytes | bytearray | memoryview):
        data = bytes(music)
    elif isinstance(music, str):
        data = music.encode()
    else:
        data = libraries.exported(music) or _rest_of(music)
    limits.FILE_BYTES.check(len(data))
    path = path_of(music)
    if path and path.suffix.lower() in READERS | EXPORT_ADVICE:
        return data, path.suffix
    return data, _suffix_by_content(data)


def path_of(music: Any) -> Path | None:
    """Returns the path of an open file, or of the file that mido read, if there is one."""
    path = getattr(music, "name" if hasattr(music, "read") else "filename", None)
    return Path(path) if path and isinstance(path, str | Path) else None


def _rest_of(file: Any) -> bytes:
    """Reads a file from where it stands to its end, or to just beyond the limit."""
    if not hasattr(file, "read"):
        raise DataError(
            "it is not music that can be read. Give a path, bytes, an open file, a table, a mido.MidiFile, a "
            "pretty_midi.PrettyMIDI or a music21 stream"
        )
    try:
        content = file.read(limits.FILE_BYTES.most + 1)
    except UnicodeDecodeError as error:
        raise DataError("it was opened as text. Open it with the mode 'rb'") from error
    except (OSError, ValueError) as error:
        raise DataError(f"it cannot be read ({error}). Open it with the mode 'rb'") from error
    if not content:
        raise DataError("nothing is left to read in it. If it was just written or read, call its seek(0) first")
    return content.encode() if isinstance(content, str) else bytes(content)


def _suffix_by_content(data: bytes) -> str:
    head = data[:_SEARCHED_BYTES]
    if head.startswith(b"PK\3\4"):
        return ".mxl"
    if b"MThd\0" in head:
        return ".mid"
    text = decode_text(head)
    for suffix, sign in _TEXT_SIGNS.items():
        if re.search(sign, text, re.MULTILINE | re.IGNORECASE):
            return suffix
    raise DataError("its format is not known. Give MIDI, MusicXML, ABC, Humdrum, MEI or a table of notes")
