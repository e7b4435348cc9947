"""Makes elements whose text XML can hold."""

import re
from xml.etree.ElementTree import Element, SubElement

_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def child(parent: Element, tag: str, text: object = None, /, **attributes: object) -> Element:
    """Appends an element and returns it. Underscores in names stand for hyphens, and None leaves an attribute out."""
    given = {name.replace("_", "-"): _text(value) for name, value in attributes.items() if value is not None}
    element = SubElement(parent, tag, given)
    element.text = None if text is None else _text(text)
    return element


def group(parent: Element, tag: str, /, **children: object) -> Element:
    """Appends an element with one child for each value that is not None, and returns it."""
    element = SubElement(parent, tag)
    for name, value in children.items():
        if value is not None:
            child(element, name.replace("_", "-"), value)
    return element


def _text(value: object) -> str:
    return _NOT_XML.sub("\ufffd", value) if isinstance(value, str) else str(value)
