"""The cells that begin with one star, and hold for what follows in their spine: clefs, keys, metres and the like."""

import re

from data_pipeline.formats.kern.spines import KERN, KernStaff, Spine
from data_pipeline.formats.kern.texts import plain_text
from data_pipeline.formats.score.pitches import NATURALS
from data_pipeline.formats.score.unbarred import WrittenKey, signature
from data_pipeline.formats.score.written import ClefSign, Mark, TimeSignature
from data_pipeline.music.line_of_fifths import SHARP

# "y" hides what it stands before or after.
_CLEF = re.compile(r"\*y*clef([GFCX])(v*)(\^*)([1-5]?)y*")
_METRE = re.compile(r"\*y*My*([1-9][0-9]{0,2})/(0|[1-9][0-9]{0,2})(?:%([1-9]))?y*")
_SIGNATURE = re.compile(r"\*y*k\[([a-gA-G#n-]{0,60})\]y*")
_TONIC = re.compile(r"\*y*([a-gA-G])([#-]?):([a-z]{3})?")
_TEMPO = re.compile(r"\*MM([0-9]{1,4}(?:\.[0-9]{0,9})?)(?:-[0-9.]+)?")
_TRANSPOSITION = re.compile(r"\*ITrd-?[0-9]{1,2}c(-?[0-3]?[0-9])")
_ALTERATIONS = {"#": 1, "-": -1, "n": 0, "": 0}
_USUAL_LINES = {"G": 2, "F": 4, "C": 3, "X": 3}
_METRE_SIGNS = {"*met(c)": "common", "*met(c|)": "cut", "*met(C)": "common", "*met(C|)": "cut"}
_OCTAVE_LINES = {"8va": 1, "8ba": -1, "15ma": 2, "15ba": -2}
# By how many fifths the tonic lies above the major tonic of its signature.
_MAJOR_MODES, _MINOR_MODES = {0: "major", 1: "mixolydian", -1: "lydian"}, {3: "minor", 2: "dorian", 4: "phrygian"}


def interpret(cell: str, spine: Spine, time: int) -> None:
    """Applies an interpretation to its spine and staff. Those that only lay out the page are passed over."""
    staff = spine.staff
    if spine.kind != KERN:
        staff.shares_dynamics |= spine.kind == "**dynam" and cell.startswith("*staff") and "/" in cell
    elif mark := _mark(cell, staff, time):
        staff.part.marks.append(mark)
    elif cell.startswith(("*I", "*part")):
        _name(cell, staff)
    elif cell in ("*tuplet", "*Xtuplet"):
        spine.style = spine.style._replace(hides_tuplets=cell == "*Xtuplet")
    elif cell in ("*cue", "*Xcue"):
        spine.style = spine.style._replace(small=cell == "*cue")


def _mark(cell: str, staff: KernStaff, time: int) -> Mark | None:
    if found := _CLEF.fullmatch(cell):
        sign, down, up, line = found.groups()
        staff.part.percussion |= sign == "X" and not staff.part.notes
        name = "percussion" if sign == "X" else sign
        return Mark(time, "clef", ClefSign(name, int(line or _USUAL_LINES[sign]), len(up[:2]) - len(down[:2])))
    if found := _METRE.fullmatch(cell):
        # A unit of 0 is the breve, and one of 3%2 is two thirds of a whole note.
        beats, unit = int(found[1]) * int(found[3] or 1), int(found[2])
        return Mark(time, "metre", TimeSignature(beats, unit) if unit else TimeSignature(2 * beats, 1))
    if cell in ("*MX", "*M?"):
        return Mark(time, "metre", None)
    if cell in _METRE_SIGNS:
        return Mark(time, "metre sign", _METRE_SIGNS[cell])
    if (found := _TEMPO.fullmatch(cell)) and float(found[1]) > 0:
        return Mark(time, "unprinted tempo", float(found[1]))
    if found := _TRANSPOSITION.fullmatch(cell):
        return Mark(time, "transpose", -int(found[1]))
    if (line := cell.lstrip("*X")) in _OCTAVE_LINES:
        return Mark(time, "octave line", 0 if "X" in cell else _OCTAVE_LINES[line])
    if found := _SIGNATURE.fullmatch(cell):
        staff.signature = time, found[1]
    elif _TONIC.fullmatch(cell):
        staff.tonic = time, cell
    else:
        return None
    if not staff.signature or staff.signature[0] != time:
        return None
    return Mark(time, "key", _key(staff.signature[1], staff.tonic[1] if staff.tonic and staff.tonic[0] == time else ""))


def _key(accidentals: str, tonic: str) -> WrittenKey:
    """Returns a signature with the mode in which it has this tonic: one flat in G minor is dorian."""
    signs = dict(re.findall(r"([a-g])([#n-])", accidentals.lower()))
    sharps = sum(_ALTERATIONS[sign] for sign in signs.values())
    if not (found := _TONIC.fullmatch(tonic)):
        return signature(sharps)
    fifths = NATURALS[found[1].upper()] + SHARP * _ALTERATIONS[found[2]]
    return signature(sharps, (_MINOR_MODES if found[1].islower() else _MAJOR_MODES).get(fifths - sharps, ""))


def _name(cell: str, staff: KernStaff) -> None:
    """Keeps the first name, code and family that a staff is given."""
    if cell.startswith('*I"'):
        staff.part.name = staff.part.name or plain_text(cell[3:])
    elif cell.startswith("*I'"):
        staff.part.abbreviation = staff.part.abbreviation or plain_text(cell[3:])
    elif cell.startswith("*IC"):
        staff.family = staff.family or cell[3:]
    elif cell.startswith("*part"):
        staff.player = staff.player or cell[5:]
    elif cell[2:3].islower() and cell != "*Iempty":
        staff.code = staff.code or cell[2:].partition("&")[0]
