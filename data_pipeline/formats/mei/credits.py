"""The title, authors and copyright in the header of an MEI file."""

from xml.etree.ElementTree import Element

from data_pipeline.formats.mei.values import text_of
from data_pipeline.formats.score.written import Credits

_ROLES = {"composer": ("composer", "creator", "cmp"), "lyricist": ("lyricist", "librettist"), "arranger": ("arranger",)}
_MOST_LINES = 20


def read_credits(head: Element) -> Credits:
    """Returns what a <meiHead> says of the file, or else of the work."""
    places = [*head.iterfind("fileDesc/titleStmt"), *head.iterfind(".//work")]
    titles = next(filter(None, map(_titles, places)), [""])
    people = {role: next(filter(None, (_people(place, role) for place in places)), "") for role in _ROLES}
    terms = head.iterfind("fileDesc/pubStmt/availability")
    rights = [text_of(notice) for each in terms for notice in each.findall("useRestrict") or [each]]
    return Credits(titles[0], "; ".join(titles[1:]), **people, rights="\n".join(rights[:_MOST_LINES]))


def _titles(place: Element) -> list[str]:
    """Returns the main title, and then the others."""
    titles: list[str] = []
    for title in sorted(place.iterfind("title"), key=lambda title: title.get("type", "main") != "main"):
        own = Element("title")
        own.text = title.text
        own.extend(child for child in title if child.tag != "titlePart")
        titles += map(text_of, [own, *title.iterfind("titlePart")])
    # A movement's number alone would be printed as its name.
    return [title for place, title in enumerate(titles) if title and not (place and title.isdecimal())]


def _people(place: Element, role: str) -> str:
    named = (element for element in place.iter() if element.tag == role or element.get("role") in _ROLES[role])
    return "; ".join(dict.fromkeys(filter(None, map(text_of, named))))
