"""A null model's letter frequencies: a letter and a number on each line. HMMER's --bgfile is one such."""

import math

from hmmkit.io.source import Input, excerpt, open_input
from hmmkit.model.alphabet import ALPHABETS


def read_frequencies(path: Input) -> tuple[tuple[str, float], ...]:
    """Counts will do as well, since the null model normalises them."""
    source = open_input(path)
    found: dict[str, float] = {}
    for line in source.lines():
        fields = line.partition("#")[0].replace(",", " ").split()
        if not fields or (len(fields) == 1 and fields[0].lower() in ALPHABETS):
            continue
        try:
            letter, number = fields
            frequency = float(number)
        except ValueError:
            letter, frequency = "", math.nan
        if not (len(letter) == 1 and letter.isascii() and 0 <= frequency < 1e300):
            raise source.error(f"expected a letter and its frequency, such as 'A 0.079', not {excerpt(line)}")
        if letter in found:
            raise source.error(f"{letter} is given twice")
        found[letter] = frequency
    if not any(found.values()):
        raise source.error(
            "no letter has a frequency above 0; give a letter and its frequency on each line", 0
        )
    return tuple(found.items())
