"""Makes elements whose text XML can hold, and puts them where the schema wants them."""

import re
from xml.etree.ElementTree import Element

_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
# The order that the schema gives the children of the elements that get changed.
_ORDER = {
    "note": "grace cue chord pitch unpitched rest duration tie instrument footnote level voice type dot accidental "
    "time-modification stem notehead notehead-text staff beam notations lyric play listen",
    "attributes": "footnote level divisions key time staves part-symbol instruments clef staff-details transpose "
    "for-part directive measure-style",
    "score-part": "part-name score-instrument player midi-device midi-instrument",
    "barline": "bar-style footnote level wavy-line segno coda fermata ending repeat",
    "direction": "direction-type offset footnote level voice staff sound listening",
}
_RANKS = {parent: {tag: rank for rank, tag in enumerate(tags.split())} for parent, tags in _ORDER.items()}


def leaf(tag: str, text: object = None, /, **attributes: object) -> Element:
    """Returns a new element. Underscores in names stand for hyphens, and None leaves an attribute out."""
    element = Element(tag)
    for name, value in attributes.items():
        if value is not None:
            element.set(name.replace("_", "-"), _text(value))
    if text is not None:
        element.text = _text(text)
    return element


def branch(tag: str, /, **children: object) -> Element:
    """Returns a new element with one child for each value that is not None."""
    element = Element(tag)
    for name, value in children.items():
        if value is not None:
            add(element, name.replace("_", "-"), value)
    return element


def add(parent: Element, tag: str, text: object = None, /, **attributes: object) -> Element:
    """Appends a `leaf` and returns it."""
    child = leaf(tag, text, **attributes)
    parent.append(child)
    return child


def put(parent: Element, child: Element) -> Element:
    """Inserts a child where the schema wants it, and returns it. Last is right for a parent that `_ORDER` lacks."""
    ranks = _RANKS.get(parent.tag, {})
    later = (place for place, other in enumerate(parent) if ranks.get(other.tag, 0) > ranks.get(child.tag, 0))
    parent.insert(next(later, len(parent)), child)
    return child


def remove(parent: Element, *paths: str) -> None:
    """Removes the descendants at these paths, and any element on the way to them that is left empty."""
    for path in paths:
        first, _, rest = path.partition("/")
        for child in parent.findall(first):
            had_children = len(child) > 0
            if rest:
                remove(child, rest)
            if not rest or (had_children and not len(child)):
                parent.remove(child)


def _text(value: object) -> str:
    return _NOT_XML.sub("\ufffd", value) if isinstance(value, str) else str(value)
