"""Tempos, time and key signatures, chord symbols, markers, fermatas and repeats at the times when they are played."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

from data_pipeline import limits
from data_pipeline.formats.score.written import (
    ConcertKey,
    PlayedBar,
    TimeSignature,
    WrittenBar,
    WrittenPart,
    metre_ticks,
)
from data_pipeline.music.markings import ChordSymbol, Fermata, KeySignature, Marker, Repeat
from data_pipeline.music.pieces import TICKS_PER_QUARTER
from data_pipeline.music.timing import DEFAULT_TEMPO

T = TypeVar("T")


def tempos(bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> tuple[tuple[int, int], ...]:
    """Returns each change as (tick, microseconds a quarter). A bar played again starts in its first tempo."""
    written = [bar.tempos for bar in bars]
    if opening := _tempo_of_upbeat(bars):
        written[0] = {0: opening} | written[0]
    return _changes(_resumed(written, bars, played, DEFAULT_TEMPO))


def _tempo_of_upbeat(bars: Sequence[WrittenBar]) -> int | None:
    """Returns the tempo that stands over the first note, or over the first full bar if that note is an upbeat."""
    if not bars:
        return None
    first = bars[0]
    onset = min((note.start for note in first.notes), default=0)
    if first.tempos:
        return first.tempos[min(first.tempos)] if min(first.tempos) <= onset else None
    # An upbeat may be padded with rests.
    is_upbeat = first.length < metre_ticks(first.metre) or 2 * onset >= first.length
    return bars[1].tempos.get(0) if is_upbeat and bars[1:] else None


def chord_symbols(bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> tuple[ChordSymbol, ...]:
    """Returns every written symbol, and the one that still holds where a repeat goes back to a bar without one."""
    return tuple(map(ChordSymbol._make, _resumed([bar.chords for bar in bars], bars, played, None).items()))


def markers(bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> tuple[Marker, ...]:
    """Returns the rehearsal marks and the words that name sections, each time that they are passed."""
    limits.MARKINGS.check(sum(len(bars[bar.written].markers) + len(bars[bar.written].headings) for bar in played))
    return tuple(
        Marker(begins + min(tick, bars[index].length), text)
        for index, begins, _ in played
        for tick, text in sorted({*bars[index].markers.items(), *bars[index].headings.items()})
    )


def fermatas(bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> tuple[Fermata, ...]:
    """Returns the last tick of each note under a fermata, each time that it is played."""
    held = [[note for note in bar.notes if "fermata" in note.engraving.symbols] for bar in bars]
    ticks = {
        begins + note.end - 1
        for index, begins, turn in played
        for note in held[index]
        if note.start < note.end and note.sounds_on(turn)
    }
    return tuple(map(Fermata, sorted(ticks)))


def repeats(bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> tuple[Repeat, ...]:
    """Returns each run of bars that a repeat sign or a jump plays again, in the order in which they return."""
    first_played: dict[int, int] = {}
    runs: list[Repeat] = []
    for index, begins, _ in played:
        first, length = first_played.setdefault(index, begins), bars[index].length
        if runs and runs[-1].end == begins and runs[-1].start + runs[-1].length == first:
            runs[-1] = runs[-1]._replace(length=runs[-1].length + length)
        elif first < begins and length:
            runs.append(Repeat(first, begins, length))
    return tuple(runs)


def key_signatures(
    parts: Sequence[WrittenPart], bars: Sequence[WrittenBar], played: Sequence[PlayedBar]
) -> tuple[KeySignature, ...]:
    """Returns the signatures that most parts have, as horns and drums often have none. Parts at pitch count first."""
    written = [
        [(index, *key) for index, bar in enumerate(part.bars) for key in sorted(bar.keys.items())] for part in parts
    ]
    sharps = [tuple((index, tick, key[0]) for index, tick, key in keys) for keys in written]
    votes = Counter(sharps)

    def trust(number: int) -> tuple[bool, bool, int, bool]:
        keys = written[number]
        return bool(keys), not parts[number].transposes, votes[sharps[number]], any(key[1] for _, _, key in keys)

    changes = [sorted(bar.keys.items()) for bar in parts[max(range(len(parts)), key=trust)].bars]
    at_start: list[ConcertKey | None] = [None]
    for keys in changes:
        at_start.append(keys[-1][1] if keys else at_start[-1])
    limits.MARKINGS.check(sum(len(changes[bar.written]) for bar in played if bar.written < len(changes)))
    found: dict[int, ConcertKey] = {}
    for index, begins, _ in played:
        if index < len(changes):
            keys_here = [(0, at_start[index]), *changes[index]]
            found |= {begins + min(tick, bars[index].length): key for tick, key in keys_here if key}
    return tuple(KeySignature(tick, *key) for tick, key in _changes(found))


def time_signatures(bars: Sequence[WrittenBar], played: Sequence[PlayedBar]) -> tuple[tuple[int, int, int], ...]:
    """Returns the metres that put MIDI's barlines where the score's are. An upbeat or odd bar gets its own."""
    found: list[tuple[int, int, int]] = []
    whole = list(_whole_bars(bars, played))
    for place, (begins, length, metre) in enumerate(whole, 1):
        # The last bar may stop short, since no barline follows it.
        is_plain = length == metre_ticks(metre) or (place == len(whole) and length < metre_ticks(metre))
        own = metre if metre and is_plain and _fits_midi(metre) else _metre_of(length, metre)
        if own and place == len(whole) and not metre and (not found or length < metre_ticks(found[-1][1:])):
            continue
        if own and (not found or found[-1][1:] != own or (begins - found[-1][0]) % metre_ticks(own)):
            found.append((begins, *own))
    return tuple(found)


def _whole_bars(
    bars: Sequence[WrittenBar], played: Sequence[PlayedBar]
) -> Iterator[tuple[int, int, TimeSignature | None]]:
    """Yields the start, length and metre of each bar. The two halves of one that a repeat sign cuts are joined."""
    pieces = [(begins, bars[index].length, bars[index].metre) for index, begins, _ in played if bars[index].length]
    place = 0
    while place < len(pieces):
        begins, length, metre = pieces[place]
        place += 1
        if begins and place < len(pieces) and pieces[place][1:] == (metre_ticks(metre) - length, metre):
            length, place = metre_ticks(metre), place + 1
        yield begins, length, metre


def _metre_of(length: int, written: TimeSignature | None) -> TimeSignature | None:
    """Returns a time signature for a bar of this length, in the written unit if it can, or else the written one."""
    written = written if written and _fits_midi(written) else None
    wholes = Fraction(length, 4 * TICKS_PER_QUARTER)
    unit = max(written[1] if written else 4, wholes.denominator)
    metre = TimeSignature(int(wholes * unit), unit)
    return metre if _fits_midi(metre) and metre_ticks(metre) == length else written


def _fits_midi(metre: TimeSignature) -> bool:
    beats, unit = metre
    return 0 < beats < 256 and unit.bit_count() == 1 and unit <= 128


def _resumed(
    written: Sequence[Mapping[int, T]], bars: Sequence[WrittenBar], played: Sequence[PlayedBar], default: T | None
) -> dict[int, T]:
    """Returns the values by the tick when they are played. Going back to a bar brings back its first value."""
    limits.MARKINGS.check(sum(len(written[bar.written]) for bar in played))
    found: dict[int, T] = {}
    entered: dict[int, T | None] = {}
    value, before = default, -1
    for index, begins, _ in played:
        entered.setdefault(index, value)
        if index != before + 1 and entered[index] != value and (earlier := entered[index]) is not None:
            found[begins] = value = earlier
        for tick, value in sorted(written[index].items()):
            found[begins + min(tick, bars[index].length)] = value
        before = index
    return found


def _changes(values: Mapping[int, T]) -> tuple[tuple[int, T], ...]:
    """Leaves out each value that repeats the one before it."""
    changes: list[tuple[int, T]] = []
    for tick, value in sorted(values.items()):
        if not changes or changes[-1][1] != value:
            changes.append((tick, value))
    return tuple(changes)
