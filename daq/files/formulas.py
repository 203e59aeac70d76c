"""Keeps a spreadsheet from running the text of a CSV cell as a formula."""

_FORMULA = tuple("=+-@")


def guarded(text: str) -> str:
    """The text, after an apostrophe if it would otherwise start a formula."""
    return f"'{text}" if text.lstrip("' \t").startswith(_FORMULA) else text


def unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and text == guarded(text[1:]) else text
