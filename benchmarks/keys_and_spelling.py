"""Hides the key signatures and spellings of real scores, and counts how many are found again.

python -m benchmarks.keys_and_spelling
"""

import importlib.util
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from absl import flags

from data_pipeline.errors import DataError
from data_pipeline.formats import read_file
from data_pipeline.music.keys import find_key_signature
from data_pipeline.music.pieces import Piece, take, with_arrangement
from data_pipeline.music.spelling import spell
from data_pipeline.results.tables import markdown_table
from launch.common import cli

FLAGS = flags.FlagValues()
flags.DEFINE_list("folders", [], "Further folders of MusicXML or ABC files.", flag_values=FLAGS)
flags.DEFINE_integer("every", 1, "Take only every n-th file of those folders.", 1, flag_values=FLAGS)

# Parts of the corpus that comes with music21. Its Essen songs are of no use here: minor ones have major signatures.
COLLECTIONS = {
    "Bach chorales": "bach/bwv*.mxl",
    "O'Neill's, Irish tunes": "oneills1850/*.abc",
    "Ryan's, fiddle tunes": "ryansMammoth/*.abc",
}


def scores(paths: list[Path]) -> Iterator[Piece]:
    """The pieces of these files that state a key and spell their notes."""
    for path in paths:
        try:
            music = read_file(path).music
        except DataError:
            continue
        pieces = (piece for piece in music if isinstance(piece, Piece))
        yield from (piece for piece in pieces if piece.arrangement.key_signatures and piece.arrangement.spellings)


def without(piece: Piece, *markings: str) -> Piece:
    """The piece without these fields of its arrangement."""
    return with_arrangement(piece, **dict.fromkeys(markings, ()))


def measure(pieces: list[Piece]) -> list[str]:
    """One row of the table. Signatures and spellings count as right only if they are exactly the written ones."""
    keys, misspelt, accidentals = [], [], []
    for piece in pieces:
        signatures = piece.arrangement.key_signatures
        if len({key.sharps for key in signatures}) == 1:
            top_part = take(piece, piece.track == piece.track.min())
            keys.append([find_key_signature(notes).sharps - signatures[0].sharps for notes in (piece, top_part)])
        written = spell(piece)
        misspelt.append(spell(without(piece, "spellings")) != written)
        sharps = np.array([key.sharps for key in signatures])
        in_force = sharps[np.searchsorted([key.tick for key in signatures[1:]], piece.start, "right")]
        # On the line of fifths, C major runs from F at -1 to B at 5.
        in_c_major = written - in_force
        accidentals.append((in_c_major < -1) | (in_c_major > 5))
    off, wrong, chromatic = np.array(keys), np.concatenate(misspelt), np.concatenate(accidentals)
    shares = [*(off == 0).mean(0), (np.abs(off[:, 0]) <= 1).mean()]
    spelt = [f"{1 - wrong.mean():.2%}", f"{1 - wrong[chromatic].mean():.1%}"]
    return [f"{len(pieces):,}", *(f"{share:.1%}" for share in shares), *spelt]


def main() -> None:
    corpus = Path(importlib.util.find_spec("music21").origin).parent / "corpus"
    files = {name: sorted(corpus.glob(pattern)) for name, pattern in COLLECTIONS.items()}
    for folder in map(Path, FLAGS.folders):
        files[folder.name] = sorted(path for path in folder.rglob("*") if path.is_file())[:: FLAGS.every]
    header = [
        "scores",
        "pieces",
        "signature",
        "from the top part",
        "within one sharp",
        "notes spelt",
        "outside the key",
    ]
    found = {name: list(scores(paths)) for name, paths in files.items()}
    print(markdown_table([header, *([name, *measure(pieces)] for name, pieces in found.items() if pieces)]))


if __name__ == "__main__":
    cli.run(FLAGS, main, __doc__)
