"""The rows of `benchmarks.form` on how added parts hold their figure, voice their chords and suit the hands."""

import collections
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax
import numpy as np

from data_pipeline import Piece, Wishes, read_piece
from data_pipeline.formats import EXAMPLE_TUNES, read_file
from data_pipeline.metrics.form import bars_of
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.pieces import take
from data_pipeline.music.progressions import classes_of
from data_pipeline.music.timing import metres
from data_pipeline.requests.chord_charts import beats_of
from data_pipeline.requests.patterns import PATTERN_FILES, find_pattern
from walder_jax import SavedModel, compose
from walder_jax.composing.accompaniment.chord_voicings import needed_classes, rubs

_FINGERS, _TENTH = 5, 16
# A bass lies under this pitch, which is G3.
_BASS = 55


def figure_held(part: Piece) -> float:
    """Returns the share of a part's bars that have its commonest rhythm, with all of its tracks taken together."""
    rhythms = [frozenset(place for _, place, _ in bar) for bar in bars_of(part) if bar]
    return max(collections.Counter(rhythms).values()) / len(rhythms)


def onsets_and_bass(part: Piece) -> list[tuple[int, bool]]:
    """Returns for each bar in which a part plays its number of onsets, and whether it opens with a bass note."""
    bars = [{note[1:] for note in bar} for bar in bars_of(part) if bar]
    return [(len({place for place, _ in bar}), min(bar)[1] < _BASS) for bar in bars]


def unplayable(part: Piece) -> list[bool]:
    """Returns for each chord of each track whether it has more notes than fingers, or is wider than a tenth."""
    onsets = sorted(set(zip(part.track.tolist(), part.start.tolist(), strict=True)))
    held = (part.pitch[(part.track == track) & (part.start <= tick) & (part.end > tick)] for track, tick in onsets)
    return [bool(len(chord) > _FINGERS or np.ptp(chord) > _TENTH) for chord in held if len(chord) > 1]


def whole_chords(part: Piece) -> list[bool]:
    """Returns for each chord symbol whether a part plays its third, its seventh and its named colours under it."""
    symbols = part.arrangement.chord_symbols
    ends = [*(symbol.tick for symbol in symbols[1:]), part.end.max()]
    whole = []
    for (start, text), end in zip(symbols, ends, strict=True):
        if chord := parse_chord(text):
            played = classes_of(part.pitch[(part.start < end) & (part.end > start)])
            whole.append(not needed_classes(chord) & ~played)
    return whole


def rubbing_beats(part: Piece, tune: Piece) -> list[bool]:
    """Returns for each beat of a tune whether a part is a semitone or a minor ninth from it."""
    rubbing = []
    for tick in beats_of(tune, int(tune.end.max())):
        own, tunes = (each.pitch[(each.start <= tick) & (each.end > tick)] for each in (part, tune))
        rubbing.append(bool(rubs(own[:, None], tunes[None]).any()))
    return rubbing


def voicing_rows(saved: SavedModel) -> Iterator[tuple[str, str, str]]:
    """Yields the counts of a piano and a guitar, with a bass and without, that are added to `lead_sheets.abc`."""
    sheets = [each for each in read_file(Path(__file__).with_name("lead_sheets.abc")).music if isinstance(each, Piece)]
    for instrument in ("piano", "guitar"):
        whole, rubbing = [], []
        for band in ([instrument], [instrument, "bass_guitar"]):
            samples = compose(*saved[:2], sheets, jax.random.key(0), Wishes(add_parts=band))
            for sheet, sample in zip(sheets, samples, strict=True):
                piece = sample.piece
                is_the_bass = (piece.track == piece.track.max()) & (len(band) > 1)
                part = take(piece, ~sample.kept & ~is_the_bass)
                whole += whole_chords(part)
                rubbing += rubbing_beats(part, sheet)
        for name, counts in (("chords with third, seventh and colour", whole), ("beats that rub the tune", rubbing)):
            yield f"An added {instrument}: {name}", "", f"{100 * np.mean(counts):.1f} (of {len(counts):,})"


def accompaniment_rows(saved: SavedModel, count: int) -> Iterator[tuple[str, str, str]]:
    """Yields the counts of a piano that is added to the example tunes and to those of `tunes.abc`."""
    written = read_file(Path(__file__).with_name("tunes.abc")).music
    tunes = [*map(read_piece, EXAMPLE_TUNES), *(tune for tune in written if isinstance(tune, Piece))]

    def pianos(chosen: Sequence[Piece], pattern: str | None) -> list[Piece]:
        wishes = Wishes(add_parts=["piano"], pattern=pattern)
        return [take(each.piece, ~each.kept) for each in compose(*saved[:2], chosen, jax.random.key(0), wishes)]

    parts = {}
    for number, name in enumerate(PATTERN_FILES):
        suited = [tune for tune in tunes if find_pattern(name).figures(metres(tune.arrangement)[-1][1:])]
        parts[name] = pianos(np.roll(np.array(suited, object), -number * count)[:count].tolist(), name)
    held = [100 * np.mean(list(map(figure_held, own))) for own in parts.values()]
    yield "Figure held with `--pattern`", "", f"{np.mean(held):.0f} (by pattern, {min(held):.0f} to {max(held):.0f})"
    waltzes = pianos([tune for tune in tunes if metres(tune.arrangement)[-1][1:] == (3, 4)][:count], None)
    onsets, bass = np.mean([bar for part in waltzes for bar in onsets_and_bass(part)], 0)
    yield "An added piano: onsets a bar in 3/4", "", f"{onsets:.1f}"
    yield "An added piano: bars in 3/4 that open with a bass note", "", f"{100 * bass:.0f}"
    chords = [chord for part in itertools.chain(waltzes, *parts.values()) for chord in unplayable(part)]
    yield "Piano chords that one hand cannot play", "", f"{100 * np.mean(chords):.1f} (of {len(chords):,})"
    yield from voicing_rows(saved)
