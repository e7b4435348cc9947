"""The order in which a MusicXML score's bars are played.

music21 can expand repeats too, but it copies every bar, which costs more than parsing them, and it refuses the
unbalanced repeat signs that many real scores have.
"""

import dataclasses
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from data_pipeline import limits

# Each sign by its attribute of <sound>, and by the words that may stand for it instead.
_WORDS = {
    # A dance's name may come first. Other words may not, since "tacet on D.C." is no jump.
    "dacapo": r"((men|min|scherz|gavot|bour|passep|aria|marc)\w*\.? (i+\.? )?)?(d\.? ?c\b|da capo).*",
    "dalsegno": r"(d\.? ?s\b|dal segno).*",
    "fine": r"fine\.?",
    "tocoda": r"(to|al) coda.*",
    "segno": r"segno",
    "coda": r"coda",
    "forward-repeat": r"\|:",
}


@dataclasses.dataclass
class _Bar:
    signs: set[str] = dataclasses.field(default_factory=set)
    times: int = 0
    endings: frozenset[int] = frozenset()
    last_ending: int = 0


def playing_order(parts: Sequence[Element]) -> list[int]:
    """Indices of bars. A sign in any part holds for all. After D.C. or D.S., repeats are not taken again."""
    bars = _read_bars(parts)
    segno = next((i for i, bar in enumerate(bars) if "segno" in bar.signs), None)
    codas = [i for i, bar in enumerate(bars) if bar.signs & {"coda", "tocoda"}]
    order: list[int] = []
    jumps_taken: set[int] = set()
    here = section = steps = 0
    turn, returning = 1, False
    while here < len(bars):
        steps += 1
        limits.BARS.check(steps)
        bar, following = bars[here], here + 1
        after_endings = not bar.endings and here > 0 and bool(bars[here - 1].endings)
        if here != section and ("forward-repeat" in bar.signs or after_endings):
            section, turn = here, 1
        if bar.endings and (max(bar.last_ending, 2) if returning else turn) not in bar.endings:
            here = following
            continue
        order.append(here)
        if returning and "fine" in bar.signs:
            break
        if returning and here in codas[:-1]:
            following = section = codas[-1]
            turn, returning = 1, False
        elif bar.times and not returning and turn < max(bar.times, bar.last_ending):
            following, turn = section, turn + 1
        elif bar.signs & {"dacapo", "dalsegno"} and here not in jumps_taken:
            jumps_taken.add(here)
            following = section = (segno or 0) if "dalsegno" in bar.signs else 0
            returning = True
        elif bar.times:
            section, turn, returning = following, 1, returning and here not in jumps_taken
        elif here in jumps_taken:
            section, turn, returning = following, 1, False
        here = following
    return order


def _read_bars(parts: Sequence[Element]) -> list[_Bar]:
    bars = [_Bar() for _ in range(max(len(part.findall("measure")) for part in parts) + 1)]
    for part in parts:
        endings: frozenset[int] = frozenset()
        last_in_ending = None
        for i, measure in enumerate(part.findall("measure")):
            bars[i].signs |= _signs(measure)
            for barline in measure.iterfind("barline[repeat]"):
                sign = barline.findall("repeat")[0]
                if sign.get("direction") == "forward":
                    bars[i + (barline.get("location") == "right")].signs.add("forward-repeat")
                else:
                    times = sign.get("times", "").strip()
                    bars[max(i - (barline.get("location") == "left"), 0)].times = int(times) if times.isdecimal() else 2
            for start in measure.iterfind("barline/ending[@type='start']"):
                endings = frozenset(map(int, re.findall(r"\d+", start.get("number") or start.text or "")))
                # A bracket is often drawn shorter than its ending, which lasts until the next one.
                if last_in_ending is not None and min(endings, default=1) > max(bars[last_in_ending].endings):
                    for bar in bars[last_in_ending:i]:
                        bar.endings = bars[last_in_ending].endings
            if endings:
                bars[i].endings, last_in_ending = endings, i
            if bars[i].times or any(end.get("type") != "start" for end in measure.iterfind("barline/ending")):
                endings = frozenset()
    for i in reversed(range(len(bars) - 1)):
        if bars[i].endings:
            bars[i].last_ending = max(*bars[i].endings, bars[i + 1].last_ending)
    return bars[:-1]


def _signs(measure: Element) -> set[str]:
    texts = [(words.text or "").strip().lower() for words in measure.iter("words")]
    return (
        {sign for sound in measure.iter("sound") for sign in _WORDS if sound.get(sign, "no") != "no"}
        | {sign for text in texts for sign, pattern in _WORDS.items() if re.fullmatch(pattern, text, re.DOTALL)}
        | {sign.tag for sign in measure.iterfind("direction/direction-type/*") if sign.tag in ("segno", "coda")}
        | {sign.tag for sign in measure.iterfind("barline/*") if sign.tag in ("segno", "coda")}
    )
