"""Numbers and lists as they are written in sentences and tables."""

from __future__ import annotations

import math
from collections.abc import Sequence

from beamio.tables.names import folded, known_unit, split_unit

# The usual short names of subjects' traits, as a paper spells them out.
TRAIT_WORDS = {
    **dict.fromkeys(("systolic", "sbp", "systolicbp"), "systolic pressure"),
    **dict.fromkeys(("diastolic", "dbp", "diastolicbp"), "diastolic pressure"),
    **dict.fromkeys(("hr", "heartrate"), "heart rate"),
    "map": "mean arterial pressure",
    "bmi": "body mass index",
}


def number(value: float | None, unit: str = "", *, decimals: int = 2, signed: bool = False) -> str:
    """A value with fixed decimals, or with two significant digits where that would hide it."""
    if value is None or math.isnan(value):
        return "n/a"
    if math.isinf(value):
        return "unbounded"
    value = 0.0 if abs(value) < 1e-13 else value  # left over from rounding
    sign = "+" if signed else ""
    if 0 < abs(value) < 10.0**-decimals or abs(value) >= 1e7:
        text = f"{value:{sign}.{3 if abs(value) > 1 else 2}g}"
    else:
        text = f"{value:{sign}.{decimals}f}"
    return f"{text} {unit}".rstrip()


def interval(ends: Sequence[float] | None, unit: str = "", *, decimals: int = 2) -> str:
    if ends is None:
        return ""
    if all(map(math.isinf, ends)):
        return "unbounded"
    if max(map(abs, ends)) >= 10.0 ** (1 - decimals):  # Then an end near zero needs no more digits.
        ends = [round(end, decimals) for end in ends]
    return f"{number(ends[0], decimals=decimals)} to {number(ends[1], unit, decimals=decimals)}"


def p_value(p: float | None) -> str:
    return "" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def p_is(p: float) -> str:
    return f"p {'' if p < 0.001 else '= '}{p_value(p)}"


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def value_range(above: float | None, up_to: float | None, unit: str) -> str:
    ends = (("above", above), ("up to", up_to))
    words = ", ".join(f"{word} {end:g}" for word, end in ends if end is not None)
    return f"{words} {unit}".rstrip()


def trait_words(name: str) -> tuple[str, str]:
    """A column's name as prose and its unit: "systolic_mmhg" is systolic pressure in mmHg."""
    name, unit = split_unit(name.removesuffix("_per_min") + "_bpm" * name.endswith("_per_min"))
    parts = name.replace("_", " ").split()
    for length in (1, 2):
        if unit and len(parts) > length and known_unit("_".join(parts[-length:])) == unit:
            parts = parts[:-length]
            break
    text = " ".join(part.lower() if part.istitle() else part for part in parts)
    return TRAIT_WORDS.get(folded(text), text), unit


def trait_text(name: str, value: object) -> str:
    words, unit = trait_words(name)
    return f"{words} {value:g} {unit}".rstrip() if isinstance(value, float) else f"{words} {value}"


def term_words(term: str) -> str:
    """A predictor as prose; a category's is named like "sex = male"."""
    name, _, category = term.partition(" = ")
    return f"{trait_words(name)[0]} is {category}" if category else trait_words(name)[0]


def value_by(method: str, unit: str) -> str:
    """A method's values as the subject of a sentence, whatever the grammar of its name."""
    return f"{'PWV' if unit == 'm/s' else 'The value'} by {method}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and f"({unit})" not in name else name
