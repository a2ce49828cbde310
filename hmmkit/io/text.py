"""Users' text, made safe to show."""

_ESCAPES = {
    **{code: f"\\x{code:02x}" for code in (*range(0x20), *range(0x7F, 0xA0))},
    # Line and paragraph separators, the overrides of writing direction, and bytes that were not text.
    **{code: f"\\u{code:04x}" for code in (*range(0x2028, 0x202F), *range(0x2066, 0x206A))},
    **{code: f"\\x{code - 0xDC00:02x}" for code in range(0xDC80, 0xDD00)},
    **str.maketrans({"\t": "\\t", "\n": "\\n", "\r": "\\r"}),
}


def printable(text: str) -> str:
    """With an escape for each character that would end a line or a field, or that a terminal would obey."""
    return text if text.isprintable() else text.translate(_ESCAPES)
