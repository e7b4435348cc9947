"""Key signatures, markers and chord symbols from and to MIDI."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from data_pipeline.formats.midi import smf
from data_pipeline.formats.midi.code_pages import decode_texts
from data_pipeline.formats.midi.labels import mode_label
from data_pipeline.formats.midi.yamaha_chords import yamaha_chord
from data_pipeline.music import midi
from data_pipeline.music.chord_sequences import are_symbols, read_symbols
from data_pipeline.music.chord_symbols import NO_CHORD, is_no_chord, parse_chord
from data_pipeline.music.keys import MOST_SHARPS
from data_pipeline.music.markings import ChordSymbol, KeySignature, Marker
from data_pipeline.music.pieces import Arrangement, Event

# The system-exclusive message in which backing tracks for Solton and Ketron keyboards name a chord.
CHORD_SYSEX = b"\x00\x20\x24\x00\x01"

_MODES = ("major", "minor")
OUR_CHORD = b"Chord: "
# What precedes a chord symbol in each kind of message that can be nothing else.
_CHORD_PREFIXES = {midi.TEXT: OUR_CHORD, midi.MARKER: OUR_CHORD, midi.LYRIC: b"%", 0: CHORD_SYSEX}
_BEGINS_LIKE_A_CHORD = re.compile(rb"[\[( ]?[A-HN]")
_LONGEST_CHORD = 40
_REHEARSAL_MARK = re.compile(r"[A-H][1-6]?")
_MOSTLY = 0.8
_SYLLABLES = {"As", "Es", "Des", "Bis", "His", *(f"{letter}{vowel}" for letter in "ABCDEFGH" for vowel in "ao")}


def read_key_signatures(
    tracks: Sequence[smf.Track], clock: Callable[[int], int], modes: Mapping[int, str]
) -> tuple[KeySignature, ...]:
    """Returns each change of key. Where tracks disagree, as transposing instruments do, the majority holds.

    `modes` overrides the major or minor at some of the file's own ticks.
    """
    votes: dict[int, dict[int, tuple[int, str]]] = defaultdict(dict)
    for number, track in enumerate(tracks):
        for tick, _, kind, payload in track.other:
            if kind == midi.KEY_SIGNATURE and len(payload) >= 2 and payload[1] < len(_MODES):
                sharps = int.from_bytes(payload[:1], signed=True)
                if abs(sharps) <= MOST_SHARPS:
                    votes[clock(tick)][number] = sharps, modes.get(tick, _MODES[payload[1]])
    keys: list[KeySignature] = []
    for tick in sorted(votes):
        key = Counter(votes[tick].values()).most_common(1)[0][0]
        if not keys or keys[-1][1:] != key:
            keys.append(KeySignature(tick, *key))
    return tuple(keys)


def read_markers_and_chords(
    tracks: Sequence[smf.Track], clock: Callable[[int], int], warnings: list[str]
) -> tuple[tuple[Marker, ...], tuple[ChordSymbol, ...]]:
    """Returns the markers and the chord symbols, and adds to `warnings` what is doubtful about the symbols.

    Bare text counts as chord symbols only where a track's markers, or its text events, are nearly all such.
    """
    markers, stated, inferred = [], {}, {}
    for track in tracks:
        bare = defaultdict(list)
        for tick, _, kind, payload in track.other:
            prefix = _CHORD_PREFIXES.get(kind)
            text = _symbol_text(payload[len(prefix) :]) if prefix and payload.startswith(prefix) else ""
            # A lyric that begins with % may be a comment.
            if (text and (kind != midi.LYRIC or are_symbols(["C", text])[1])) or (text := yamaha_chord(kind, payload)):
                stated[clock(tick)] = text
            elif kind in (midi.TEXT, midi.MARKER) and payload:
                bare[kind].append((tick, payload))
        for kind, events in bare.items():
            chords = as_chords([payload for _, payload in events]) if events[0][0] < events[-1][0] else {}
            inferred.update({clock(tick): chords[payload] for tick, payload in events if payload in chords})
            if kind == midi.MARKER:
                markers += [(clock(tick), payload) for tick, payload in events if payload not in chords]
    texts = [text.strip() for text in decode_texts([payload for _, payload in markers])]
    unique = {Marker(tick, text): None for (tick, _), text in zip(markers, texts, strict=True) if text}
    in_order = tuple(sorted(unique, key=lambda marker: marker.tick))
    written, remarks = dict(sorted((inferred | stated).items())), Counter[str]()
    read = zip(written, read_symbols(list(written.values()), remarks), strict=True)
    warnings += [f"{remark}: {count}" for remark, count in remarks.items()]
    return in_order, tuple(ChordSymbol(tick, chord.text if chord else NO_CHORD) for tick, chord in read)


def marking_events(arrangement: Arrangement) -> Iterator[Event]:
    """Yields the key signatures, markers and chord symbols of a piece, for the first track of its file."""
    for tick, sharps, mode in map(KeySignature.writable, arrangement.key_signatures):
        payload = bytes([sharps % 256, mode in ("minor", "aeolian")])
        yield Event(0, tick, midi.meta_message(midi.KEY_SIGNATURE, payload))
        if mode not in _MODES:
            yield Event(0, tick, mode_label(mode))
    for tick, text in arrangement.markers:
        yield Event(0, tick, midi.meta_message(midi.MARKER, text.encode(errors="replace")))
    for tick, text in arrangement.chord_symbols:
        yield Event(0, tick, midi.meta_message(midi.TEXT, OUR_CHORD + text.encode(errors="replace")))


def as_chords(payloads: Sequence[bytes]) -> dict[bytes, str]:
    """Returns the symbol that each text spells, or nothing if these may be words or rehearsal marks."""
    likely = [payload for payload in payloads if _BEGINS_LIKE_A_CHORD.match(payload)]
    if len(likely) < _MOSTLY * len(payloads):
        return {}
    texts = {payload: _symbol_text(payload) for payload in set(payloads)}
    # Syllables such as "Da" and "As" spell chords too.
    readable = {text for text in texts.values() if is_no_chord(text) or parse_chord(text)} - _SYLLABLES
    mostly = sum(texts[payload] in readable for payload in likely) >= max(_MOSTLY * len(payloads), 3)
    if not mostly or all(map(_REHEARSAL_MARK.fullmatch, readable)):
        return {}
    return dict(itertools.compress(texts.items(), are_symbols(list(texts.values()))))


def _symbol_text(payload: bytes) -> str:
    """Returns "F#m7" for "[F#m7]" and for the "F#:min7" of music research alike, and "" for a long text."""
    if len(payload) > _LONGEST_CHORD:
        return ""
    text = payload.removesuffix(b"\xf7").decode(errors="replace").strip(" \0\r\n[]")
    if text in ("N", "N:N"):
        return NO_CHORD
    return re.sub(r":dom7?", "7", text).replace(":hdim7", "m7b5").replace(":", "", 1)
