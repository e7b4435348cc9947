"""Replaces each --flagfile of a command line by the words in it, however an editor saved them.

absl's own reader finds no presets, fails on a byte order mark, and takes quotes and trailing comments as part of a
value. It also looks for a nested file in the working folder, and not beside its parent.
"""

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from data_pipeline.errors import WalderError
from data_pipeline.files import decode_text

PRESETS = Path(__file__).parents[1] / "presets"

_MAX_BYTES = 1 << 20
_MAX_FILES = 200
_QUOTES = {'"': '"', "'": "'", "\u201c": "\u201d", "\u2018": "\u2019"}
_NAME = re.compile(r"(--?[^\s=]+)(\s*=)?")
_COMMENT = re.compile(r"#|//(\s|$)")
# An unquoted value may hold spaces, as in absl. It runs up to a comment or the next flag.
_VALUE_END = re.compile(r"\s+(?=#|//(\s|$)|--\w)|$")


class Word(NamedTuple):
    """One word of a command line. `place` is "" or " (file, line n)", for messages."""

    text: str
    place: str = ""

    @property
    def name(self) -> str:
        """Returns the name of the flag that the word sets, or "" if it is only a value."""
        return self.text.partition("=")[0].lstrip("-") if self.text.startswith("-") else ""


def expand(arguments: Iterable[str], presets: Mapping[str, str] | None = None) -> list[Word]:
    """Returns the words of a command line in order, with each --flagfile replaced by the words in it.

    `presets` has, by file name, a line of flags to read in place of a bundled preset.
    """
    opened: list[Path] = []

    def walk(words: Iterator[Word], parents: tuple[Path, ...]) -> Iterator[Word]:
        for word in words:
            if word.name != "flagfile":
                yield word
                continue
            name = word.text.partition("=")[2] if "=" in word.text else next(words, Word("")).text
            if not name or name.startswith("--"):
                raise WalderError(f"--flagfile needs a value{word.place}. Write --flagfile=FILE.")
            path = _find(name, word.place, parents)
            opened.append(path)
            if path.resolve() in [parent.resolve() for parent in parents]:
                chain = " -> ".join(file.name for file in (*parents, path))
                raise WalderError(f"Flagfiles include each other in a cycle: {chain}. Remove one --flagfile line.")
            if len(opened) > _MAX_FILES:
                raise WalderError(f"More than {_MAX_FILES} flagfiles are included. Merge some of them.")
            if presets and path.name in presets and path.resolve().parent == PRESETS.resolve():
                inner = _split(presets[path.name], f" ({path.name}, as the run began with it)")
            else:
                inner = _read(path)
            yield from walk(inner, (*parents, path))

    return list(walk(map(Word, arguments), ()))


def preset_lines() -> dict[str, str]:
    """Returns the flags of each bundled preset as one line, by file name."""
    return {path.name: " ".join(word.text for word in _read(path)) for path in sorted(PRESETS.glob("*.flags"))}


def presets_for(names: Iterable[str]) -> dict[str, str]:
    """Returns the presets that a command with these flags can take, each with the comment in its first line."""
    known = {prefix + name for name in names for prefix in ("", "no")}
    return {
        path.name: path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
        for path in sorted(PRESETS.glob("*.flags"))
        if all(word.name in known for word in expand([f"--flagfile={path}"]))
    }


def _find(name: str, place: str, parents: tuple[Path, ...]) -> Path:
    name = os.path.expanduser(name)
    for folder in (*(parent.parent for parent in parents[-1:]), Path(), PRESETS):
        if (folder / name).exists() and not (folder / name).is_dir():
            return folder / name
    presets = sorted(path.name for path in PRESETS.glob("*.flags"))
    stems = [Path(preset).stem for preset in presets]
    close = difflib.get_close_matches(Path(name).stem.lower(), stems, 1, 0.5)
    guess = f"Did you mean {close[0]}.flags? " if close else ""
    raise WalderError(f"There is no flagfile {name!r}{place}. {guess}The presets are {', '.join(presets)}.")


def _read(path: Path) -> Iterator[Word]:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES or "\0" in (text := decode_text(data)):
        raise WalderError(f"{path} is not a flagfile. Give a short text file with one --name=value a line.")
    for number, line in enumerate(text.splitlines(), 1):
        yield from _split(line, f" ({path}, line {number})")


def _split(line: str, place: str) -> Iterator[Word]:
    """Yields the command-line words of one line.

    Backslashes stay, for Windows paths, except one that continues a command.
    """
    rest = re.sub(r"\s\\$", "", line.strip())
    if rest.startswith("//"):
        return
    while (rest := rest.lstrip()) and not _COMMENT.match(rest):
        flag = _NAME.match(rest)
        if flag and not flag[2]:
            word, rest = flag[1], rest[flag.end() :]
        else:
            value, rest = _take_value(rest[flag.end() :] if flag else rest, place)
            word = f"{flag[1]}={value}" if flag else value
        yield Word(word, place)


def _take_value(text: str, place: str) -> tuple[str, str]:
    stripped = text.lstrip()
    if stripped[:1] in _QUOTES:
        value, closed, rest = stripped[1:].partition(_QUOTES[stripped[0]])
        if not closed:
            raise WalderError(f"A quote is never closed{place}. Close it, or remove it.")
        if not rest.startswith(","):
            return value, rest
        more, rest = _take_value(rest[1:], place)
        return f"{value},{more}", rest
    value = _VALUE_END.split(text, 1)[0]
    return value.strip(), text[len(value) :]
