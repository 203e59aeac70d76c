"""Decodes files that users edit, in any encoding that common editors save."""

import codecs


def decode_text_file(raw: bytes) -> str | None:
    """The text with plain line ends, or None if it is in no encoding that Notepad offers."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Notepad's "ANSI" comes last: any other code page would be a guess.
    for encoding in ["utf-16"] if wide else ["utf-8-sig", "cp1252"]:
        try:
            return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    return None
