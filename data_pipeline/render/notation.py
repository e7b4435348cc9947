"""Staff notation: MusicXML through music21, and engraving through verovio."""

import os
from fractions import Fraction
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from data_pipeline.errors import DataError
from data_pipeline.files import write_atomically
from data_pipeline.music.pieces import TICKS_PER_QUARTER, Arrangement, Ints, Part, Piece
from data_pipeline.music.timing import bar_starts, metres, seconds
from data_pipeline.render.note_values import on_its_pulse
from data_pipeline.render.spelling import Key, find_key
from data_pipeline.render.staves import Chord, Staff, lay_out
from data_pipeline.render.text import printable

MAX_BARS = 5000

_ENGRAVED_BARS = 48
_TIES = {(False, True): "start", (True, True): "continue", (True, False): "stop"}
_TEMPO_CHANGE_WORTH_MARKING = 0.15
_PAGE = {
    "adjustPageHeight": True,
    "footer": "none",
    "header": "none",
    "pageMarginLeft": 110,
    "svgViewBox": True,
    "xmlIdSeed": 1,
}


def write_musicxml(piece: Piece, path: str | os.PathLike[str]) -> None:
    """Writes every pitched note, with times rounded to thirty-seconds and triplets. Drums are not notated."""
    from music21 import layout, metadata, stream
    from music21.musicxml.m21ToXml import ScoreExporter

    if not len(piece):
        raise DataError(f"{piece.name} has no notes to write as a score.")
    if len(bar_starts(piece.arrangement, piece.end.max())) > MAX_BARS:
        raise DataError(f"{piece.name} has over {MAX_BARS} bars, the limit for a score. Open its MIDI file instead.")
    piece = on_its_pulse(piece)
    key, (barlines, staves) = find_key(piece), lay_out(piece)
    score = stream.Score()
    score.insert(0, metadata.Metadata(title=printable(piece.name)))
    for track in np.unique(piece.track).tolist():
        own = [staff for staff in staves if staff.track == track]
        parts = [stream.PartStaff() if len(own) > 1 else stream.Part() for _ in own]
        for place, (part, staff) in enumerate(zip(parts, own, strict=True)):
            part.insert(0, _instrument(piece.arrangement, track, len(score.parts)))
            # Voices are numbered through both staves of a part.
            _fill(part, staff, barlines, piece.arrangement, key, first_voice=1 + 2 * place)
            score.insert(0, part)
        if len(parts) > 1:
            score.insert(0, layout.StaffGroup(parts, symbol="brace"))
    _mark_tempos(score.parts[0], barlines, piece.arrangement)

    root = ScoreExporter(score, makeNotation=False).parse()
    # music21 would sign as the composer and date the file, and notation programs choose their own channels.
    for tag in ("identification", "midi-channel"):
        for parent in root.findall(f".//{tag}/.."):
            parent[:] = [child for child in parent if child.tag != tag]
    ElementTree.indent(root)
    write_atomically(path, ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def engrave(musicxml: str | os.PathLike[str], path: str | os.PathLike[str]) -> None:
    """Engraves the opening page of a file from `write_musicxml` as SVG."""
    import verovio

    verovio.enableLog(verovio.LOG_OFF)
    # Verovio knows where its fonts are only in the thread that imported it.
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(Path(verovio.__file__).parent / "data"))
    toolkit.setOptions(_PAGE)
    root = ElementTree.fromstring(Path(os.path.expanduser(musicxml)).read_bytes())
    for part in root.findall("part"):
        del part[_ENGRAVED_BARS:]
    if not toolkit.loadData(ElementTree.tostring(root, "unicode")):
        raise DataError(f"{musicxml} could not be engraved. Open it in a notation program instead.")
    write_atomically(path, toolkit.renderToSVG(1).encode())


def _instrument(arrangement: Arrangement, track: int, staff_number: int) -> Any:
    from music21.instrument import Instrument

    part = arrangement.parts[track] if track < len(arrangement.parts) else Part(track, 0)
    instrument = Instrument()
    instrument.partName = instrument.instrumentName = printable(part.name.strip(), 40) or f"Track {track}"
    instrument.partId, instrument.instrumentId, instrument.midiProgram = f"P{track}", f"I{track}", part.program
    # Left to share out channels itself, music21 complains aloud past 15 staves.
    instrument.midiChannel = staff_number
    return instrument


def _fill(part: Any, staff: Staff, barlines: Ints, arrangement: Arrangement, key: Key, first_voice: int) -> None:
    from music21 import bar, clef, meter, stream
    from music21.key import KeySignature

    changes, current = {tick: f"{top}/{bottom}" for tick, top, bottom in metres(arrangement)}, None
    for index, voices in enumerate(staff.bars):
        measure = stream.Measure(number=index + 1)
        if index == 0:
            measure.clef = clef.TrebleClef() if staff.treble else clef.BassClef()
            measure.keySignature = KeySignature(key.sharps)
        if (change := changes.get(barlines[index])) and (current is None or change != current.ratioString):
            measure.timeSignature = current = meter.TimeSignature(change)
        for number, chords in enumerate(voices):
            notes = _voice(chords, key, current, ("up", "down")[number] if len(voices) > 1 else None)
            measure.insert(0, stream.Voice(notes, id=first_voice + number))
        _mark_accidentals(measure, key)
        part.insert(_quarters(barlines[index]), measure)
    measure.rightBarline = bar.Barline("final")


def _voice(chords: list[Chord], key: Key, time_signature: Any, stem: str | None) -> list[Any]:
    from music21 import chord, note, stream, tie
    from music21.pitch import Pitch

    if not any(heads for _, heads in chords):
        whole_bar = _quarters(sum(length for length, _ in chords))
        if whole_bar == time_signature.barDuration.quarterLength:
            return [note.Rest(quarterLength=whole_bar, fullMeasure=True)]
    voice = stream.Voice()
    for length, heads in chords:
        notes = []
        for head in heads:
            letter, alteration, octave = key.spell(head.pitch)
            notes.append(note.Note(Pitch(step=letter, accidental=alteration or None, octave=octave)))
            if head.tied_back or head.tied_on:
                notes[-1].tie = tie.Tie(_TIES[head.tied_back, head.tied_on])
        element = note.Rest(fullMeasure=False) if not notes else notes[0] if len(notes) == 1 else chord.Chord(notes)
        element.quarterLength = _quarters(length)
        if notes and stem:
            element.stemDirection = stem
        voice.append(element)
    elements = list(voice)
    for element, beams in zip(elements, time_signature.getBeams(elements), strict=True):
        if beams is not None:
            element.beams = beams
    stream.makeNotation.makeTupletBrackets(voice, inPlace=True)
    return elements


def _mark_accidentals(measure: Any, key: Key) -> None:
    """An accidental holds to the barline in both voices, which music21 would take one after the other."""
    from music21.key import KeySignature
    from music21.pitch import Accidental

    signature = {pitch.step: pitch.alter for pitch in KeySignature(key.sharps).alteredPitches}
    in_force: dict[tuple[str, int], float] = {}
    for element in sorted(measure.recurse().notes, key=lambda element: element.offset):
        for note in element.notes if element.isChord else [element]:
            pitch, line = note.pitch, (note.pitch.step, note.pitch.octave)
            struck = note.tie is None or note.tie.type == "start"
            shown = struck and pitch.alter != in_force.get(line, signature.get(pitch.step, 0))
            pitch.accidental = Accidental(pitch.alter)
            pitch.accidental.displayStatus = shown
            if shown:
                in_force[line] = pitch.alter


def _mark_tempos(part: Any, barlines: Ints, arrangement: Arrangement) -> None:
    """Marks the first bar's tempo and each large change, since a performance changes tempo on every beat."""
    from music21.tempo import MetronomeMark

    tempos = 60 * np.diff(barlines) / TICKS_PER_QUARTER / np.maximum(np.diff(seconds(arrangement, barlines)), 1e-3)
    marked = 0.0
    for measure, tempo in zip(part.getElementsByClass("Measure"), tempos, strict=True):
        if abs(tempo - marked) > _TEMPO_CHANGE_WORTH_MARKING * marked:
            mark = MetronomeMark(number=max(round(tempo), 1))
            mark.placement, marked = "above", tempo
            measure.insert(0, mark)


def _quarters(ticks: int) -> Fraction:
    return Fraction(int(ticks), TICKS_PER_QUARTER)
