"""ABC notation, after version 2.1 of its standard. Each tune of a file is a piece, and each voice a part.

`text` finds the tunes, `tune` reads the lines of one into voices, and `score` makes a written score of those.
"""

import dataclasses
from collections import Counter
from collections.abc import Sequence

from data_pipeline import limits
from data_pipeline.errors import DataError
from data_pipeline.formats.abc.score import tune_score
from data_pipeline.formats.abc.text import Line, split_tunes, unescape
from data_pipeline.formats.abc.tune import Tune, joined
from data_pipeline.formats.abc.voice import SLASHES
from data_pipeline.formats.contents import Contents
from data_pipeline.formats.score.performing import perform
from data_pipeline.formats.score.written import WrittenScore, described
from data_pipeline.music.charts import is_drums_alone
from data_pipeline.music.pieces import Music


def read(data: bytes, by_voice: bool = False, cleaned: bool = True) -> Contents:
    """Returns the pieces of a file. `by_voice` makes a part of each overlay too.

    One tune among several is named by its number and title. If it cannot be read, it is left out with a warning.
    """
    limits.ABC_BYTES.check(len(data))
    book = split_tunes(data)
    if not book.tunes:
        raise DataError("it holds no ABC tune. Begin each with a line X:1, and end its header with a key such as K:C")
    limits.PIECES.check(len(book.tunes))
    defaults = Tune(book.header)
    music: list[Music] = []
    dropped: Counter[str] = Counter()
    warnings, failures = described(defaults.ignored), []
    work = 0
    for name, lines in zip(_names(book.tunes), book.tunes, strict=True):
        prefix = f"tune {name}: " if name else ""
        tune = None
        try:
            tune = Tune(lines, defaults)
            score = tune_score(tune)
            contents = perform(score, by_voice, cleaned)
        except DataError as error:
            failures.append(f"{prefix}{error}")
            warnings.append(f"{prefix}{error}; left out")
            # A few bytes can ask for any number of repeats, and finding them too many takes time too.
            if tune:
                work += limits.NOTES.most
        else:
            music += [dataclasses.replace(piece, name=name) for piece in contents.music]
            dropped.update(contents.dropped)
            dropped += Counter(placeholder=tune.ignored[SLASHES])
            warnings += [prefix + warning for warning in contents.warnings]
            if name and not contents.music:
                warnings.append(f"{prefix}it has no notes; left out")
            work += contents.notes + sum(contents.dropped.values())
            work += _symbols(score) + len(score.signs) * len(score.parts) * _most_turns(tune)
        limits.ABC_SYMBOLS.check(work)
    if failures and not music:
        raise DataError(failures[0])
    # Charts come after the tunes, and drums alone last, so that a tune has one number whether or not they are read.
    music.sort(key=lambda piece: (not len(piece), is_drums_alone(piece)))
    if book.stray_music:
        warnings.append(
            f"lines of music outside any tune, which are not played: {len(book.stray_music)}, from line "
            f"{book.stray_music[0]}. A blank line ends a tune"
        )
    return Contents(tuple(music), (), dict(dropped), tuple(warnings))


def written_tune(data: bytes, name: str) -> WrittenScore:
    """Returns the written score of the tune to whose piece `read` gives this name."""
    book = split_tunes(data)
    return tune_score(Tune(book.tunes[_names(book.tunes).index(name)], Tune(book.header)))


def tune_lines(data: bytes, name: str) -> list[Line]:
    """Returns the lines of the tune to whose piece `read` gives this name."""
    tunes = split_tunes(data).tunes
    return list(joined(tunes[_names(tunes).index(name)]))


def _symbols(score: WrittenScore) -> int:
    """Returns how many notes, rests and marks the score has."""
    bars = (bar for part in score.parts for bar in part.bars)
    return sum(len(bar.notes) + len(bar.rests) + sum(map(len, bar.marks.values())) for bar in bars)


def _most_turns(tune: Tune) -> int:
    """Returns the most times that a repeat is played."""
    barlines = (line for voice in tune.voices.values() for line in voice.barlines.values())
    return max((max(line.plays, 1, *line.ending) for line in barlines), default=1)


def _names(tunes: Sequence[Sequence[Line]]) -> list[str]:
    """Returns a different name for each tune, such as "12 The Ash Grove". An only tune needs none."""
    if len(tunes) == 1:
        return [""]
    names = []
    seen: Counter[str] = Counter()
    for place, lines in enumerate(tunes, 1):
        number, title = (next((line.text for line in lines if line.field == field), "") for field in "XT")
        name = unescape(f"{number or place} {title}")[:80]
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names
