"""Names for the files of samples."""

import collections
import re
from collections.abc import Iterable
from pathlib import PurePosixPath

_LONGEST_STEM_BYTES = 120
# Pieces that share a file are named like tunes.csv#3.
_SUFFIX = re.compile(r"\.\w+(?=(#[^.]*)?$)")
_NUMBERED = re.compile(r"(?P<base>.*)-(?P<number>\d+)")


def numbered_stems(names: Iterable[str], after: Iterable[str] = (), avoiding: Iterable[str] = ()) -> list[str]:
    """Returns a file stem for each name: reels/a.mid gives a-000, and then a-001.

    The numbers go on from those of the stems in `after`, and skip the stems in `avoiding`. Stems differ even on a disk
    that ignores letter case.
    """
    next_number: collections.Counter[str] = collections.Counter()
    for earlier in filter(None, (_NUMBERED.fullmatch(stem.casefold()) for stem in after)):
        next_number[earlier["base"]] = max(next_number[earlier["base"]], int(earlier["number"]) + 1)
    avoided = {stem.casefold() for stem in avoiding}
    stems = []
    for base in map(_safe_stem, names):
        while (stem := f"{base}-{next_number[base.casefold()]:03d}").casefold() in avoided:
            next_number[base.casefold()] += 1
        next_number[base.casefold()] += 1
        stems.append(stem)
    return stems


def _safe_stem(name: str) -> str:
    stem = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", _SUFFIX.sub("", PurePosixPath(name).name))
    stem = stem.encode(errors="replace")[:_LONGEST_STEM_BYTES].decode(errors="ignore").replace("?", "_")
    return stem.lstrip(". ") or "sample"
