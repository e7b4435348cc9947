"""Makes seeded changes to real scores, writes them as MusicXML, and counts what comes back.

python -m benchmarks.own_score
"""

import dataclasses
import importlib.util
import math
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from absl import flags

from data_pipeline.errors import DataError
from data_pipeline.formats import read_data, read_file
from data_pipeline.formats.cleaning import every_note
from data_pipeline.formats.options import EVERY_NOTE
from data_pipeline.formats.score_trees import NOTATION_SUFFIXES
from data_pipeline.formats.source_score import ParsedScore, parse_source
from data_pipeline.music.editing import repitched
from data_pipeline.music.overlaps import doubles
from data_pipeline.music.pieces import NOTE_FIELDS, TICKS_PER_QUARTER, Piece, take
from data_pipeline.music.timing import written_bars
from data_pipeline.render.notation.writer import write_musicxml
from data_pipeline.requests.new_tracks import with_new_parts
from data_pipeline.results.tables import markdown_table
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_list("folders", [], "Further folders of scores.", flag_values=FLAGS)
flags.DEFINE_integer("files", 20, "How many files to draw from each.", 1, flag_values=FLAGS)
flags.DEFINE_integer("seed", 0, "Draws the files and the changes.", flag_values=FLAGS)

_SIXTEENTH = TICKS_PER_QUARTER // 4
_MOST_NOTES = 5000
_SHARE_OF_TRIPLETS = 0.1
_CLARINET = 71
_MARKINGS = (
    "grace",
    "notations/articulations/*",
    "notations/ornaments/*",
    "notations/technical/*",
    "notations/fermata",
    "notations/arpeggiate",
    "notations/slur",
    *(f"direction-type/{tag}" for tag in ("dynamics/*", "wedge", "pedal", "octave-shift", "rehearsal", "metronome")),
)


def _sixteenth_from(tick: int) -> int:
    return math.ceil(tick / _SIXTEENTH) * _SIXTEENTH


def _sixteenth_until(tick: int) -> int:
    return tick // _SIXTEENTH * _SIXTEENTH


def with_line(piece: Piece, track: int, begin: int, end: int, rng: np.random.Generator) -> Piece:
    """Returns the piece with random notes in a track between two ticks, some of them chords, ties and triplets."""
    rows, now = [], begin
    while now < end:
        if now % TICKS_PER_QUARTER == 0 and rng.random() < _SHARE_OF_TRIPLETS:
            lengths = [TICKS_PER_QUARTER // 3] * 3
        else:
            lengths = [_SIXTEENTH * rng.choice([1, 2, 2, 4, 4, 6, 8])]
        for length in lengths:
            pitches = rng.choice(range(55, 80), rng.choice([0, 1, 1, 1, 1, 2]), replace=False)
            rows += [(track, pitch, now, min(now + length, end), 80) for pitch in pitches if now < end]
            now += length
    new = dict(zip(NOTE_FIELDS, np.array(rows, np.int64).reshape(-1, 5).T, strict=True))
    joined = dataclasses.replace(piece, **{name: np.append(getattr(piece, name), new[name]) for name in NOTE_FIELDS})
    return every_note(joined)[0]


def some_bars(piece: Piece, rng: np.random.Generator, count: int) -> tuple[int, int]:
    """Returns the first and last tick of so many bars in a row."""
    bars = written_bars(piece.arrangement, piece.end.max())
    chosen = bars[rng.integers(len(bars)) :][:count]
    return chosen[0].start, min(chosen[-1].end, int(piece.end.max()))


def rewrite(piece: Piece, rng: np.random.Generator) -> Piece:
    """Returns the piece with new notes in two bars of some tracks. Notes that are held in or out stay."""
    (begin, end), tracks = some_bars(piece, rng, 2), np.unique(piece.track)
    for track in rng.choice(tracks, rng.integers(len(tracks)) + 1, replace=False):
        own = piece.track == track
        first = piece.end[own & (piece.start < begin)].max(initial=begin)
        last = piece.start[own & (piece.end > end)].min(initial=end)
        rest = take(piece, ~own | (piece.start < begin) | (piece.end > end))
        piece = with_line(rest, track, _sixteenth_from(first), _sixteenth_until(last), rng)
    return piece


def vary(piece: Piece, rng: np.random.Generator) -> Piece:
    """Returns the piece with other pitches for half of the notes that start in four bars."""
    begin, end = some_bars(piece, rng, 4)
    moves = (begin <= piece.start) & (piece.start < end) & (rng.random(len(piece)) < 0.5)
    steps = rng.choice([-2, -1, 1, 2], len(piece))
    varied = repitched(piece, np.where(moves, piece.pitch + steps, piece.pitch))
    return take(varied, ~doubles(varied))


def add_part(piece: Piece, rng: np.random.Generator) -> Piece:
    """Returns the piece with a clarinet that plays for eight bars."""
    track = len(piece.arrangement.parts)
    piece = dataclasses.replace(piece, arrangement=with_new_parts(piece, track, [("Clarinet", _CLARINET)]))
    begin, end = some_bars(piece, rng, 8)
    return with_line(piece, track, _sixteenth_from(begin), _sixteenth_until(end), rng)


def extend(piece: Piece, rng: np.random.Generator) -> Piece:
    """Returns the piece with eight more quarters in each track."""
    begin = _sixteenth_from(piece.end.max())
    for track in np.unique(piece.track):
        piece = with_line(piece, track, begin, begin + 8 * TICKS_PER_QUARTER, rng)
    return piece


EDITS: tuple[Callable[[Piece, np.random.Generator], Piece], ...] = (rewrite, vary, add_part, extend)


def notes_of(piece: Piece) -> set[tuple[int, ...]]:
    """Returns each note's track, pitch, start and end."""
    track = np.unique(piece.track, return_inverse=True)[1]
    return set(map(tuple, np.stack([track, piece.pitch, piece.start, piece.end], 1).tolist()))


def markings(score: ParsedScore) -> Counter[tuple[int, int, str, str]]:
    """Returns the tick, part, tag and type of each marking, each time that it is played."""

    def found(element: Element) -> Iterator[tuple[str, str]]:
        return ((mark.tag, mark.get("type", "")) for path in _MARKINGS for mark in element.findall(path))

    counts: Counter[tuple[int, int, str, str]] = Counter()
    for part, measures in enumerate(score.measures):
        written = [
            [(item.tick, mark) for item in measure.timed() for mark in found(item.element)] for measure in measures
        ]
        for index, start, _ in score.played:
            counts.update(
                (start + round(tick), part, *mark) for marks in written[index : index + 1] for tick, mark in marks
            )
    return counts


def outside_changed_bars(source: ParsedScore, piece: Piece) -> Counter[tuple[int, int, str, str]]:
    """Returns the source's markings but for those in bars where one of its own tracks has changed."""

    def rows(piece: Piece) -> set[tuple[int, ...]]:
        return set(map(tuple, np.stack([piece.track, piece.pitch, piece.start, piece.end], 1).tolist()))

    changed = [row[2:] for row in rows(piece) ^ rows(source.piece) if row[0] < len(source.voices)]
    bars = [(start, start + source.bars[index].length) for index, start, _ in source.played]
    bars = [(left, right) for left, right in bars if any(start < right and end > left for start, end in changed)]
    return Counter({mark: n for mark, n in markings(source).items() if not any(a <= mark[0] < b for a, b in bars)})


def measure(piece: Piece, path: Path) -> Counter[str]:
    """Writes a changed piece, reads it again, and returns the counts of the table."""
    source, warnings = parse_source(piece.source_score), []
    expected = outside_changed_bars(source, piece)
    write_musicxml(piece, path, notify=warnings.append)
    (back,) = read_data(path.read_bytes(), path.suffix, EVERY_NOTE).music
    lost = expected - markings(parse_source(back.source_score))
    slur_ends = sum(count for mark, count in lost.items() if mark[2] == "slur")
    return Counter(
        {
            "changes": 1,
            "own score": not warnings,
            "exact notes": notes_of(back) == notes_of(piece),
            "markings": expected.total(),
            "slur ends lost": slur_ends,
            "others lost": lost.total() - slur_ends,
        }
    )


def drawn_pieces(folder: Path, rng: np.random.Generator) -> Iterator[Piece]:
    """Yields the first piece of files that are drawn from a folder, but for very long ones."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix in NOTATION_SUFFIXES)
    for place in rng.permutation(len(paths)):
        try:
            music = read_file(paths[place], EVERY_NOTE).music[:1]
        except DataError:
            continue
        yield from (dataclasses.replace(piece, name=paths[place].name) for piece in music if len(piece) <= _MOST_NOTES)


def main() -> None:
    folders = {"music21": Path(importlib.util.find_spec("music21").origin).parent / "corpus"}
    folders |= {Path(folder).name: Path(folder) for folder in FLAGS.folders}
    columns = ["changes", "own score", "exact notes", "markings", "slur ends lost", "others lost"]
    rows = [["scores", *columns]]
    with tempfile.TemporaryDirectory() as scratch:
        for name, folder in folders.items():
            rng, counts = np.random.default_rng(FLAGS.seed), Counter()
            for _, piece in zip(range(FLAGS.files), drawn_pieces(folder, rng), strict=False):
                for edit in EDITS:
                    counts.update(measure(edit(piece, rng), Path(scratch, "changed.musicxml")))
            rows.append([name, *(f"{counts[column]:,}" for column in columns)])
    print(markdown_table(rows))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
