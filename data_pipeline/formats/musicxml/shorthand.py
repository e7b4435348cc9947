"""Signs that stand for notes, and staves that show notes twice. Both are put right in the parts' bars."""

import dataclasses
from collections.abc import Iterator, Sequence

from data_pipeline import limits
from data_pipeline.formats.score.settings import ALL_STAVES
from data_pipeline.formats.score.written import RepeatSign, WrittenBar, WrittenNote, WrittenPart

# A tablature in a part of its own doubles its neighbour if it shares this much of its notes with it.
_SHARED_BY_A_DOUBLE = 0.9


def write_out_repeat_signs(parts: Sequence[WrittenPart]) -> None:
    """Gives bar and beat repeats their notes, where the file holds only rests or placeholders beneath them."""
    work = 0
    for part in parts:
        following: dict[int, RepeatSign] = {}
        spans = []
        for sign in reversed(part.repeat_signs):
            stop = following.get(sign.staff) or following.get(ALL_STAVES) or RepeatSign(len(part.bars), 0, sign.staff)
            following[sign.staff] = sign
            if sign.bars or sign.ticks:
                spans.append((sign, stop))
        for sign, stop in reversed(spans):
            for looked_at in (_repeat_bars if sign.bars else _repeat_beats)(part.bars, sign, stop):
                work += looked_at + 1
                limits.NOTES.check(work)


def drop_tablature_doubles(parts: Sequence[WrittenPart]) -> None:
    """Silences the notes of a tablature that its notation has too, in the same part or the one beside it."""
    for index, part in enumerate(parts):
        if not part.tablatures:
            continue
        notated = _sounds(part, False)
        if not notated:
            fretted = _sounds(part, True)
            neighbours = (_sounds(other, False) for other in parts[max(index - 1, 0) : index + 2])
            notated = next(
                (its for its in neighbours if len(its & fretted) >= _SHARED_BY_A_DOUBLE * len(fretted)), set()
            )
        for number, bar in enumerate(part.bars):
            kept = [
                note
                for note in bar.notes
                if note.voice.staff not in part.tablatures or _sound(number, note) not in notated
            ]
            bar.silent["tablature"] += len(bar.notes) - len(kept)
            bar.notes = kept


def _sound(bar: int, note: WrittenNote) -> tuple[int, int, int]:
    """Returns a note's place and pitch class. A guitar's octave is often stated for one of its two staves only."""
    return bar, note.start, note.pitch % 12


def _sounds(part: WrittenPart, in_tablature: bool) -> set[tuple[int, int, int]]:
    return {
        _sound(number, note)
        for number, bar in enumerate(part.bars)
        for note in bar.notes
        if (note.voice.staff in part.tablatures) == in_tablature
    }


def _on_staff(bar: WrittenBar, staff: int) -> list[WrittenNote]:
    return [note for note in bar.notes if staff in (ALL_STAVES, note.voice.staff)]


def _repeat_bars(bars: list[WrittenBar], sign: RepeatSign, stop: RepeatSign) -> Iterator[int]:
    """Fills bars until the sign stops or notes are written. Yields how many notes each step looked at."""
    if sign.bar < sign.bars:
        return
    for index in range(sign.bar, stop.bar):
        bar, source = bars[index], bars[index - sign.bars]
        yield len(bar.notes) + len(source.notes)
        # A sign that names no staff may stand beside another staff's own notes.
        busy = {note.voice.staff for note in _on_staff(bar, sign.staff)}
        copies = [note for note in _on_staff(source, sign.staff) if note.voice.staff not in busy]
        if busy and not copies:
            return
        bar.notes += [dataclasses.replace(note, syllables=()) for note in copies]


def _repeat_beats(bars: list[WrittenBar], sign: RepeatSign, stop: RepeatSign) -> Iterator[int]:
    """Fills beats as `_repeat_bars` fills bars. The repeated beat may be the last of the bar before."""
    if not sign.tick and not sign.bar:
        return
    source = bars[sign.bar] if sign.tick else bars[sign.bar - 1]
    begins = (sign.tick or source.length) - sign.ticks
    yield len(source.notes)
    pattern = [note for note in _on_staff(source, sign.staff) if begins <= note.start < begins + sign.ticks]
    for index in range(sign.bar, min(stop.bar + 1, len(bars))):
        bar = bars[index]
        first, last = sign.tick if index == sign.bar else 0, stop.tick if index == stop.bar else bar.length
        yield len(bar.notes)
        written = min((note.start for note in _on_staff(bar, sign.staff) if note.start >= first), default=last)
        for shift in range(first - begins, min(written, last) - begins, sign.ticks):
            yield len(pattern)
            bar.notes += [
                dataclasses.replace(note, start=note.start + shift, end=note.end + shift, syllables=())
                for note in pattern
            ]
        if written < last:
            return
