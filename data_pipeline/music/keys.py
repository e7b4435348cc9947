"""Keys: finding one from the notes, and deciding which key signatures a piece should show."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data_pipeline.errors import WalderError
from data_pipeline.music.chord_symbols import parse_chord
from data_pipeline.music.intervals import FIFTH, FOURTH, MAJOR_SEVENTH, MAJOR_THIRD, MINOR_SEVENTH, MINOR_THIRD
from data_pipeline.music.markings import KeySignature, is_a_score
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Ints, Mask, Piece, take, with_arrangement
from data_pipeline.music.progressions import classes_of, has_class
from data_pipeline.music.scales import SCALES, parse_scale
from data_pipeline.music.section_names import INTRO, kind_of

MOST_SHARPS = 7
# The modes of a signature, by the fifths from its flattest note to their tonic.
MODES = ("lydian", "major", "mixolydian", "dorian", "minor", "phrygian", "locrian")
CHURCH_MODES = ("dorian", "phrygian", "lydian", "mixolydian")


class _Mode(NamedTuple):
    """`tonic` is in fifths above the major key of the same signature. `shares` go by semitones above the tonic."""

    tonic: int
    log_prior: float
    shares: tuple[float, ...]


_MODES = {
    "major": _Mode(0, 0, (19, 0.2, 15, 0.3, 18, 10, 1, 20, 0.4, 9, 0.6, 6)),
    "minor": _Mode(3, -0.5, (19, 0.4, 14, 15, 0.8, 13, 0.5, 20, 5, 1.5, 6, 3.5)),
    "dorian": _Mode(2, -3, (20, 0.1, 14, 13, 0.3, 13, 0.1, 20, 0.1, 6, 12, 0.3)),
    "mixolydian": _Mode(1, -4, (20, 0.1, 13, 0.3, 14, 13, 0.1, 20, 0.1, 9, 10, 0.3)),
}
_KEYS = [(sharps, mode) for sharps in range(-6, 6) for mode in _MODES]
# Log-odds of the lowest first and last note, by semitones above the tonic.
_OPENING = np.array([1.5, 0, 0, 0.5, 0.5, 0, 0, 1.5, 0, 0, 0, 0])
_CLOSE = np.array([4.5, 0, 0.5, 1, 1.5, 0, 0, 1.5, 0, 0, 0, 0])
# Music repeats itself, so any number of notes says no more than this many independent ones would.
_MOST_EVIDENCE, _MOST_EVIDENCE_OF_NEW_NOTES = 40, 3
# In log-odds: against each sharp or flat of a signature, and by which another key must beat a stated C major.
_COST_OF_A_SHARP = 0.15
_PLAINLY_FALSE = 3
# For a key whose signature is the written one.
_AS_WRITTEN = 3
# A pitch class with this share of the notes belongs to the piece's scale.
_OFTEN = 0.03
# Against a major key whose seventh sounds, but is flat every time.
_COST_OF_NO_LEADING_NOTE = 4
_WEIGHT_OF_THE_MIDDLE, _QUARTERS_OF_AN_END = 0.2, 24
# The notes of a played chord start within this many ticks.
_SPREAD = TICKS_PER_QUARTER // 12


def find_key_signature(piece: Piece, kept: Mask | None = None) -> KeySignature:
    """Returns the likeliest key: major or minor, or dorian or mixolydian where a tune plainly keeps to that.

    Where `kept` marks some notes, they decide, and the others only tip the balance.
    """
    sharps, mode = _KEYS[_log_odds(piece, kept).argmax()]
    # F sharp major is more usual than G flat major, but E flat minor than D sharp minor.
    return KeySignature(0, 6 if (sharps, mode) == (-6, "major") else sharps, mode)


def parse_key(name: str) -> KeySignature:
    """Returns the signature of a major or minor key, such as "G major" or "Bb minor"."""
    fifths, mode = parse_scale(name)
    if mode not in ("major", "minor"):
        raise WalderError(f'The key cannot be "{name}". Give a major or a minor key, such as "D minor".')
    return KeySignature(0, fifths - _MODES[mode].tonic, mode).writable()


def tonic_and_minor(key: KeySignature) -> tuple[int, bool]:
    """Returns the pitch class of a key's tonic, and whether its third is minor. Its mode must be one of `MODES`."""
    above_the_flattest = MODES.index(key.mode)
    return FIFTH * (key.sharps - 1 + above_the_flattest) % 12, above_the_flattest >= MODES.index("dorian")


def triad(root: int, is_minor: bool) -> int:
    """Returns the set of the pitch classes of a major or a minor triad."""
    return classes_of([root, root + (MINOR_THIRD if is_minor else MAJOR_THIRD), root + FIFTH])


class Tonality(NamedTuple):
    """A key as it sounds. `tonic` is a pitch class, and `scale` has a bit for each class."""

    tonic: int
    is_minor: bool
    scale: int

    @classmethod
    def of_signature(cls, key: KeySignature) -> "Tonality":
        """Returns the tonality of a key signature. A minor key's scale includes its leading note."""
        tonic, is_minor = tonic_and_minor(key)
        scale = classes_of(FIFTH * np.arange(key.sharps - 1, key.sharps + 6))
        if key.mode == "minor":
            scale |= classes_of(tonic + MAJOR_SEVENTH)
        return cls(tonic, is_minor, scale)

    @classmethod
    def of_scale(cls, name: str) -> "Tonality":
        """Returns the tonality of a scale such as "D dorian"."""
        fifths, kind = parse_scale(name)
        tonic = FIFTH * fifths % 12
        return cls(tonic, MAJOR_THIRD not in SCALES[kind], classes_of(np.add(tonic, SCALES[kind])))


def tonality_of(piece: Piece) -> Tonality:
    """Returns the home key of the notes under a piece's first signature. `passage_keys` follows its changes."""
    signatures = with_key_signatures(piece).arrangement.key_signatures
    section = np.searchsorted([each.tick for each in signatures], piece.start, "right") - 1
    notes = take(piece, section == section.min())
    key = Tonality.of_signature(home_key(notes, signatures[section.min()]))
    return with_scale_of_notes(key, notes, is_a_tune=False)


def home_key(notes: Piece, signature: KeySignature) -> KeySignature:
    """Returns the key in which the notes under a signature are at home. It may have other sharps, if they insist."""
    if is_a_blues(notes, signature):
        return signature._replace(mode="major")
    stated = {"aeolian": "minor", "ionian": "major"}.get(signature.mode, signature.mode)
    last = _lowest_last_note(notes) % 12
    if stated in CHURCH_MODES:
        # Older music writes a minor key with a dorian signature, so the notes must bear the mode out.
        key = Tonality.of_signature(signature)
        if last == key.tonic and has_class(key.scale, notes.pitch).all():
            return signature
    odds = _log_odds(notes, None)
    for number, (sharps, mode) in enumerate(_KEYS):
        if (sharps - signature.sharps) % 12 == 0:
            # MIDI files call most keys major, so that needs the last note's support.
            ends_on_its_tonic = last == FIFTH * sharps % 12
            is_stated = mode == (stated or "major") and (mode != "major" or ends_on_its_tonic)
            odds[number] += 2 * _AS_WRITTEN if is_stated else _AS_WRITTEN
    sharps, mode = _KEYS[odds.argmax()]
    return KeySignature(signature.tick, usual_sharps(sharps, signature.sharps), mode)


def is_a_blues(notes: Piece, signature: KeySignature) -> bool:
    """Returns whether the chord symbols under a signature open with I7 of its major key, and have IV7.

    The notes alone would put such music in the subdominant or the minor.
    """
    symbols = sorted(each for each in notes.arrangement.chord_symbols if signature.tick <= each.tick < notes.end.max())
    # An intro may open on any chord, such as that of the ninth bar.
    markers = sorted(notes.arrangement.markers)
    if markers and kind_of(markers[0].text) == INTRO:
        after = next((tick for tick, text in markers if kind_of(text) != INTRO), 0)
        symbols = symbols[max(sum(tick <= after for tick, _ in symbols) - 1, 0) :]
    chords = [chord.tones for _, text in symbols if (chord := parse_chord(text))]
    tonic = FIFTH * signature.sharps

    def has_a_seventh_chord(tones: int, root: int) -> bool:
        return bool(has_class(tones, root + np.array([0, MAJOR_THIRD, MINOR_SEVENTH])).all())

    opens_with_one = bool(chords) and has_a_seventh_chord(chords[0], tonic)
    return opens_with_one and any(has_a_seventh_chord(tones, tonic + FOURTH) for tones in chords)


def usual_sharps(sharps: int, near: int) -> int:
    """Returns the sharps with which a piece whose signature has `near` would write a key: 6 or -6 for F sharp."""
    flatter = near - (near - sharps) % 12
    # A composer picks the nearer of the two names, the plainer, and then the flatter.
    return min(flatter, flatter + 12, key=lambda each: abs(each - near + 0.5) + abs(each) / 2)


def with_scale_of_notes(key: Tonality, notes: Piece, is_a_tune: bool) -> Tonality:
    """Adds the classes that the notes often use, and takes out the leading note of a piece that always flattens it."""
    counts, (tonic, is_minor, scale) = np.bincount(notes.pitch % 12, minlength=12), key
    if is_minor and counts[(tonic - 2) % 12] > 1 and not counts[(tonic - 1) % 12]:
        scale &= ~classes_of([tonic - 1])
    scale |= classes_of(np.flatnonzero(counts >= _OFTEN * len(notes)))
    last = _lowest_last_note(notes)
    can_be_a_tonic = has_class(key.scale, last) and has_class(key.scale, last + FIFTH)
    if is_a_tune and not has_class(triad(tonic, is_minor), last) and can_be_a_tonic:
        return Tonality(last % 12, not has_class(scale, last + MAJOR_THIRD), scale)
    return Tonality(tonic, is_minor, scale)


def with_key_signatures(piece: Piece, kept: Mask | None = None) -> Piece:
    """Returns the piece with the key signatures to show: in order, from tick 0, and each unlike the one before.

    Its own hold, unless it has none, or only the C major that sequencers write by default and its notes deny.
    """
    stated = {max(key.tick, 0): key for key in sorted(piece.arrangement.key_signatures, key=lambda key: key.tick)}
    keys: list[KeySignature] = []
    for tick, key in stated.items():
        _, sharps, mode = key.writable()
        if not keys or keys[-1][1:] != (sharps, mode):
            keys.append(KeySignature(tick if keys else 0, sharps, mode))
    is_c_major = [key[1:] for key in keys] in ([(0, "major")], [(0, "")])
    by_default = is_c_major and not is_a_score(piece.arrangement.spellings)
    if len(piece) and not keys:
        keys = [find_key_signature(piece, kept)]
    elif len(piece) and by_default:
        keys = [_instead_of_c_major(piece, kept) or keys[0]]
    return with_arrangement(piece, key_signatures=tuple(keys))


def _instead_of_c_major(piece: Piece, kept: Mask | None) -> KeySignature | None:
    """Returns the key that the notes plainly call for in place of a stated C major, or else None."""
    odds = dict(zip(_KEYS, _log_odds(piece, kept), strict=True))
    mode = max(_MODES, key=lambda mode: odds[0, mode])
    if max(odds.values()) - odds[0, mode] > _PLAINLY_FALSE:
        return find_key_signature(piece, kept)
    return KeySignature(0, 0, mode) if odds[0, mode] - odds[0, "major"] > _PLAINLY_FALSE else None


def _log_odds(piece: Piece, kept: Mask | None) -> NDArray[np.float64]:
    """Returns how well each of `_KEYS` fits the notes. Those that `kept` marks count for more."""
    if kept is not None and np.shape(kept) != (len(piece),):
        raise ValueError(f"kept needs one value for each of the {len(piece)} notes.")
    trusted = np.asarray(kept, bool) if kept is not None and np.any(kept) else np.ones(len(piece), bool)
    sure = _pitch_class_counts(piece, trusted, _MOST_EVIDENCE)
    heard = sure + _pitch_class_counts(piece, ~trusted, _MOST_EVIDENCE_OF_NEW_NOTES)
    first, last = (_lowest_at(piece, trusted, moment) for moment in _first_and_last_chord(piece))
    odds = []
    for sharps, name in _KEYS:
        mode = _MODES[name]
        tonic = FIFTH * (sharps + mode.tonic) % 12
        fit = np.roll(heard, -tonic) @ np.log(np.divide(mode.shares, sum(mode.shares)))
        ends = _OPENING[(first - tonic) % 12].sum() + _CLOSE[(last - tonic) % 12].sum()
        if name == "major" and sure[(tonic + MINOR_SEVENTH) % 12] and not sure[(tonic + MAJOR_SEVENTH) % 12]:
            fit -= _COST_OF_NO_LEADING_NOTE
        odds.append(fit + ends + mode.log_prior - _COST_OF_A_SHARP * abs(sharps))
    return np.array(odds)


def _pitch_class_counts(piece: Piece, notes: Mask, most: int) -> NDArray[np.float64]:
    """Returns how many of these notes each pitch class has, scaled down to `most` in all."""
    start, length = piece.start[notes], (piece.end - piece.start)[notes]
    # A long piece is in its key where it opens and closes, and wanders in between.
    from_an_end = np.minimum(start, piece.start.max(initial=0) - start) / TICKS_PER_QUARTER
    weight = np.sqrt(np.minimum(length, 2 * TICKS_PER_QUARTER)) * (
        _WEIGHT_OF_THE_MIDDLE + np.exp(-from_an_end / _QUARTERS_OF_AN_END)
    )
    counts = np.bincount(piece.pitch[notes] % 12, weight, 12)
    return counts / max(counts.sum(), 1) * min(len(start), most)


def _first_and_last_chord(piece: Piece) -> tuple[int, int]:
    """Returns a tick within the first chord, and one within the last."""
    if not len(piece):
        return 0, 0
    first = piece.start.argmin()
    return int(piece.start[first] + min((piece.end - piece.start)[first] // 2, _SPREAD)), int(piece.start.max())


def _lowest_last_note(notes: Piece) -> int:
    return int(_lowest_at(notes, np.ones(len(notes), bool), notes.start.max())[0])


def _lowest_at(piece: Piece, notes: Mask, tick: int) -> Ints:
    """Returns the lowest of these notes that sounds at a tick, as an array that may be empty."""
    return np.sort(piece.pitch[notes & (piece.start <= tick) & (piece.end > tick)])[:1]
