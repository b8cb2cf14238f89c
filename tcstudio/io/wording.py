"""Lists of things, as messages spell them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def spell_list(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def spell_names(kind: str, names: Iterable[str], most: int = 6) -> tuple[str, ...]:
    """One phrase such as "the other arrays ('a', 'b')", or none if there are no names."""
    listed = [repr(name) for name in names]
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return (f"the {kind}{'s' * (len(listed) > 1)} ({', '.join(listed[:most])}{more})",) if listed else ()
