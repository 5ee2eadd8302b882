"""Builds a page as a tree, so that no name can be taken for markup."""

from xml.etree.ElementTree import Element

# Told apart with the common kinds of colour blindness, on light and on dark. The first is the baseline's.
_COLOURS = ("#8a8f9c", "#2f8fd8", "#e08a00", "#12a37f", "#cc6fae", "#d5532b", "#7d6fe0", "#9aa018")


def tag(name: str, /, *children: Element | str, **attributes: object) -> Element:
    """An element. In attribute names, `_` stands for `-`, and a trailing one is dropped."""
    element = Element(name, {key.rstrip("_").replace("_", "-"): str(v) for key, v in attributes.items()})
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def colour(row: int) -> str:
    """The colour of a row of the table."""
    return _COLOURS[row and 1 + (row - 1) % (len(_COLOURS) - 1)]


def labelled(row: int, name: str) -> Element:
    return tag("span", tag("i", style=f"background:{colour(row)}"), name, class_="label")
