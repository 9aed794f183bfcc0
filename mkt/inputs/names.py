"""Joining the names in a table to those of a case."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from difflib import SequenceMatcher
from itertools import combinations

COMPANY_FORM = re.compile("ab|ag|as|asa|bv|co|gmbh|inc|kg|llc|ltd|nv|oy|oyj|plc|sa|se|spa")
TOTAL = (
    r"(?:grand |sub[- ]?|zwischen|teil|end)?(?:totals?|totale|totalt|totaal|sum|summen?|summa|suma|somme|ergebnis)"
    r"|(?:ins)?gesamt\w*|overall|all(?: plants| units)?|i ?alt|yhteensä|razem|celkem|összesen|toplam|итого|合計|合计|σ"
)
ALIKE = 0.9  # difflib's ratio, from which two names may be one with a slip
SHORTEST_WORD = 4  # letters; a shorter word that differs is a label, as in "Hydro A" and "Hydro B"
MOST_COMPARED = 500  # names; beyond this, comparing all pairs takes too long


def tidy(name: str) -> str:
    """As a case file would hold it: composed accents, and plain spaces."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", name)).strip()


def folded(name: str) -> str:
    return " ".join(name.casefold().split())


class Names:
    """Finds a name as it is written, or else whatever its letter case and spacing, if only one then fits."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known, self._folded = set(known), defaultdict[str, list[str]](list)
        for name in self._known:
            self._folded[folded(name)].append(name)

    def find(self, name: str) -> str | None:
        if name in self._known:
            return name
        fitting = self._folded.get(folded(name), [])
        return fitting[0] if len(fitting) == 1 else None


def near_equal(names: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs that differ only in letter case, accents, punctuation or company form, or by a slip in one long word."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(names):
        groups["".join(_words(name))].append(name)
    pairs = [(first, other) for first, *others in groups.values() for other in others]
    if len(groups) <= MOST_COMPARED:
        words = {group[0]: _words(group[0]) for group in groups.values()}
        pairs += [(one, other) for one, other in combinations(words, 2) if _slip(words[one], words[other])]
    return pairs


def _words(name: str) -> list[str]:
    plain = "".join(one for one in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(one))
    words = re.findall(r"[^\W_]+", plain.replace(".", ""))
    return [word for word in words if not COMPANY_FORM.fullmatch(word)] or words


def _slip(first: list[str], second: list[str]) -> bool:
    differing = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(differing) != 1:
        return False
    one, other = differing[0]
    if min(len(one), len(other)) < SHORTEST_WORD or not (one + other).isalpha():
        return False
    return sorted(one) == sorted(other) or SequenceMatcher(None, one, other).ratio() >= ALIKE
