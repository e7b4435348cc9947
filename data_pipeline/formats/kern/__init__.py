"""Humdrum **kern scores, read into the model of written music and played.

`records` walks through the lines and keeps the time, `spines` follows the columns as they split and merge, and
`tokens`, `interpretations` and `texts` say what a cell means. `staff_names`, `ties` and `sections` then finish
what needs the whole file.
"""

import re

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.kern.records import RecordReader
from data_pipeline.formats.kern.sections import arrange
from data_pipeline.formats.kern.staff_names import DRUM_CODES, name_instruments
from data_pipeline.formats.kern.texts import read_credits
from data_pipeline.formats.kern.ties import join_distant_ties
from data_pipeline.formats.options import READER_VERSION
from data_pipeline.formats.score.barring import written_score
from data_pipeline.formats.score.performing import collector_paused, perform
from data_pipeline.formats.score.values import score_text
from data_pipeline.formats.score.written import WrittenScore
from data_pipeline.music.chord_symbols import has_german_names


def read(data: bytes, by_voice: bool = False, cleaned: bool = True, reader_version: int = READER_VERSION) -> Contents:
    """Returns the piece of a Humdrum file. Each **kern spine is a part, with the rightmost first.

    With `by_voice`, each branch of a split spine is a part.
    """
    with collector_paused():
        return perform(written(data, reader_version), by_voice, cleaned)


def written(data: bytes, reader_version: int = READER_VERSION) -> WrittenScore:
    """Returns the written score of a Humdrum file."""
    limits.KERN_BYTES.check(len(data))
    lines = score_text(data).split("\n")
    if not any("**kern" in line and line.lstrip().startswith("*") for line in lines):
        raise DataError("not a Humdrum score: it has no **kern spine")
    if reader_version == 1:
        lines = list(map(_without_newer_signs, lines))
    reader = RecordReader(lines)
    if has_german_names(reader.chord_cells):
        reader = RecordReader(lines, german=True)
    staves = name_instruments(reader.staves[::-1])
    join_distant_ties(staves, reader.form.forks(), reader.ignored)
    bars, sections = arrange(staves, reader.form, reader.ignored)
    return written_score(staves, bars, sections, read_credits(reader.references), +reader.ignored)


def _without_newer_signs(line: str) -> str:
    """Returns a line with signs that mean nothing in place of *thru, the codes of drums, and the R of their notes."""
    if line.startswith("*"):
        return re.sub(rf"\*(thru|I(?:{'|'.join(DRUM_CODES)}))\b", r"*\1_", line)
    return line if line.startswith("!") else line.replace("R", "?")
