"""The chords around a tune: an intro that leads into it, and a tonic chord to end on. Times are ticks."""

import bisect
import collections
import itertools
from collections.abc import Sequence

from data_pipeline.encoding.quantised_view import straight_view
from data_pipeline.music.chord_keys import is_a_dominant, is_the_tonic, key_of_chords, root_of
from data_pipeline.music.chord_symbols import NO_CHORD, Chord, parse_chord
from data_pipeline.music.intervals import FIFTH, SEMITONE
from data_pipeline.music.keys import MODES, Tonality
from data_pipeline.music.markings import ChordSymbol
from data_pipeline.music.passage_keys import Passage, keys_by_passage
from data_pipeline.music.pieces import Piece
from data_pipeline.music.progressions import has_class
from data_pipeline.music.timing import Bar
from data_pipeline.requests.chord_charts import progression_of


def intro_chords(piece: Piece, form: Sequence[Bar], count: int) -> list[ChordSymbol]:
    """Returns chords from tick 0 for so many bars before a tune that has the bars `form`.

    They are the form's last bars if those turn around, and else its first, with a last one that leads to the tune.
    """
    length = form[0].full_length
    rows = chords_in(piece.arrangement.chord_symbols, [bar for bar in form if bar.end - bar.start == length] or form)
    chords = [chord for row in rows for _, text in row if (chord := parse_chord(text))]
    if not chords:
        return []
    # A bar of N.C. would leave a hole.
    rows = [row for row in rows if all(parse_chord(text) for _, text in row)] or [[(0, chords[0].text)]]
    upbeat = _upbeat_pitches(piece, form[0])
    if root_of(chords[-1]) == (root_of(chords[0]) + FIFTH) % 12 and _suits(chords[-1], upbeat):
        chosen = [rows[index % len(rows)] for index in range(-count, 0)]
    else:
        chosen = [*itertools.islice(itertools.cycle(rows), count - 1), [(0, _leading_chord(chords, upbeat).text)]]
    return [ChordSymbol(number * length + tick, text) for number, row in enumerate(chosen) for tick, text in row]


def missing_last_chord(piece: Piece, bars: Sequence[Bar]) -> str | None:
    """Returns the tonic chord as the piece writes it, if its last bar stops on another chord."""
    symbols = [each for each in sorted(piece.arrangement.chord_symbols) if each.tick < bars[-1].end]
    if not symbols or not (last := parse_chord(symbols[-1].text)):
        return None
    chords = [chord for _, text in symbols if (chord := parse_chord(text))]
    key = _last_key(piece, chords)
    tonics = collections.Counter(each for each in chords if is_the_tonic(each, key.key) and not each.bass)
    plain = Chord.of_kind(key.name.split()[0], "minor" if key.key.is_minor else "major")
    tonic = max(tonics, key=tonics.__getitem__, default=plain)
    # Only in a blues is a dominant seventh at rest.
    is_at_home = root_of(last) == key.key.tonic and (is_a_dominant(tonic) or not is_a_dominant(last))
    return None if is_at_home else tonic.text


def chords_in(symbols: Sequence[ChordSymbol], bars: Sequence[Bar]) -> list[list[tuple[int, str]]]:
    """Returns for each bar the chord at its start and those within it, with their ticks from its start."""
    symbols = sorted(symbols)
    ticks, rows = [symbol.tick for symbol in symbols], []
    for bar in bars:
        first, stop = bisect.bisect_right(ticks, bar.start), bisect.bisect_left(ticks, bar.end)
        inside = [(tick - bar.start, text) for tick, text in symbols[first:stop]]
        rows.append([(0, symbols[first - 1].text if first else NO_CHORD), *inside])
    return rows


def _upbeat_pitches(piece: Piece, first: Bar) -> list[int]:
    """Returns the pitches that come on a beat before the first bar, or that last for one."""
    before = piece.start < first.start
    stands_out = ((first.start - piece.start) % first.beat == 0) | (piece.end - piece.start >= first.beat)
    return piece.pitch[before & stands_out].tolist()


def _leading_chord(chords: Sequence[Chord], upbeat: Sequence[int]) -> Chord:
    """Returns the dominant of the first chord, or in a tune that has none, what leads to that chord there."""
    first = chords[0]
    before = collections.Counter(one for one, other in itertools.pairwise([*chords, first]) if other == first != one)
    own = [chord for chord, _ in before.most_common()]
    dominants = [
        chord for chord in (*own, *chords) if root_of(chord) == (root_of(first) + FIFTH) % 12 and not chord.bass
    ]
    dominant = Chord.of_kind(first.root, "dominant").transposed(1)
    suspended = Chord.of_kind(dominant.root, "suspended-fourth")
    return next((chord for chord in (*dominants, *own, dominant, suspended) if _suits(chord, upbeat)), first)


def _suits(chord: Chord, pitches: Sequence[int]) -> bool:
    """Returns whether each pitch is a note of the chord, or at least no semitone above one."""
    return all(has_class(chord.tones, pitch) or not has_class(chord.tones, pitch - SEMITONE) for pitch in pitches)


def _last_key(piece: Piece, chords: Sequence[Chord]) -> Passage:
    """Returns the key in which a tune ends, if it has that key's chord. Else it goes by the signature or the chords."""
    stated = [key for key in sorted(piece.arrangement.key_signatures)[-1:] if key.mode in MODES]
    if len(piece):
        for key in stated:
            # A loop of chords may lean to another key, but this ending settles it.
            home = Tonality.of_signature(key)
            if is_the_tonic(chords[-1], home) and piece.pitch[piece.start.argmax()] % 12 == home.tonic:
                return Passage.of(0, home, key.sharps)
        progression = progression_of(piece.arrangement.chord_symbols)
        *_, last = keys_by_passage(straight_view(piece, keeps_bars=True)[0], is_a_tune=True, chords=progression)
        if any(is_the_tonic(chord, last.key) for chord in chords):
            return last
    suited = (key for key in stated if any(is_the_tonic(chord, Tonality.of_signature(key)) for chord in chords))
    key = next(suited, None) or key_of_chords(chords)
    return Passage.of(0, Tonality.of_signature(key), key.sharps)
