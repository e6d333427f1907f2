"""Phrases for messages."""

from collections.abc import Iterable, Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(items: Iterable[object], word: str = "and") -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} {word} {last}" if first else last


def first_few(labels: Sequence[str], most: int = 3) -> str:
    """Such as "a, b" or "a, b, c and 2 more"."""
    return ", ".join(labels[:most]) + (f" and {len(labels) - most:,} more" if len(labels) > most else "")


def bullets(items: Iterable[str]) -> str:
    """To follow a colon, each on a line of its own."""
    return "".join(f"\n  - {item}" for item in items)
