"""The one writer of MusicXML, from a `WrittenScore`. Read back, its output plays the same notes as that score.

`chords` divides a voice into printed values, `voices` and `beams` group them, and `spanners` pairs ties and slurs.
The other modules each make one kind of element, and `parts` puts those into bars. A user's own MusicXML file gets its
new notes and marks from the same modules.
"""

from xml.etree.ElementTree import Element

from data_pipeline import limits
from data_pipeline.formats.musicxml.builder.elements import add, branch
from data_pipeline.formats.musicxml.builder.part_list import add_entries
from data_pipeline.formats.musicxml.builder.parts import bar_contents, measure_elements
from data_pipeline.formats.musicxml.builder.spanners import with_played_ties
from data_pipeline.formats.score.values import one_line
from data_pipeline.formats.score.written import Credits, WrittenScore


def build_tree(score: WrittenScore, is_new: bool = False) -> Element:
    """Returns the <score-partwise> of a score that `barring.written_score` made from a file, or of one that `is_new`.

    A file is not trusted to pair its ties or to be of a bounded size. A new score gets brackets around its parts.
    """
    if not is_new:
        score = with_played_ties(score)
    root = Element("score-partwise", version="4.0")
    _add_credits(root, score.credits)
    parts = {f"P{number}": part for number, part in enumerate(score.parts, 1)}
    add_entries(add(root, "part-list"), parts, with_brackets=is_new)
    size = 0
    for part_id, part in parts.items():
        bars = []
        for bar in bar_contents(part, part_id, score.signs):
            bars.append(bar)
            if not is_new:
                size += sum(1 for item in bar.items for _ in item.element.iter())
                limits.SCORE_ELEMENTS.check(size)
        add(root, "part", id=part_id).extend(measure_elements(bars))
    return root


def _add_credits(root: Element, credits: Credits) -> None:
    title, subtitle = one_line(credits.title), one_line(credits.subtitle)
    if title and subtitle:
        root.append(branch("work", work_title=title))
    if title or subtitle:
        add(root, "movement-title", subtitle or title)
    identification = add(root, "identification")
    for role in ("composer", "lyricist", "arranger"):
        if name := one_line(getattr(credits, role)):
            add(identification, "creator", name, type=role)
    if rights := "\n".join(filter(None, map(one_line, credits.rights.splitlines()))):
        add(identification, "rights", rights)
    identification.append(branch("encoding", software="walder-jax"))
