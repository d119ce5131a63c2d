"""The names of solids, faces and layers, as a study may spell them."""

import re
from collections import Counter
from collections.abc import Sequence

from flexfem.mechanism.cad_part import CadPart, Pick
from flexfem.meshing.cad.remarks import LEFT_OUT, Remarks, listed
from flexfem.study.document import suggest


def fold(name: str) -> str:
    return " ".join(name.casefold().split())


def solid_names(part: CadPart, names: Sequence[Sequence[str]]) -> list[str]:
    """Each solid's name that has a material, as the study spells it, or else its first."""
    own = {fold(pick.name or ""): pick for pick in part.own_materials}
    chosen = [
        next((own[fold(name)].name for name in one if fold(name) in own), None) or one[0] for one in names
    ]
    for pick in part.own_materials:
        if pick.name not in chosen:
            raise _unknown(part, pick, names)
    return chosen


def kept_solids(part: CadPart, names: Sequence[Sequence[str]], remarks: Remarks) -> list[bool]:
    """Whether `solids` and `without` keep each solid, given all the names that it has."""

    def matching(picks: Sequence[Pick]) -> set[int]:
        found: set[int] = set()
        for pick in picks:
            # Only * and ? are wild, as part names often hold brackets.
            pattern = re.escape(fold(pick.name or "")).replace(r"\*", ".*").replace(r"\?", ".")
            own = {k for k, one in enumerate(names) if any(re.fullmatch(pattern, fold(name)) for name in one)}
            if not own:
                raise _unknown(part, pick, names)
            found |= own
        return found

    kept = (matching(part.solids) or set(range(len(names)))) - matching(part.without)
    if names and not kept:
        shared = [name for name in names[0] if len(names) > 1 and all(name in one for one in names)]
        hint = f" All of them are in '{shared[0]}': if a pattern matches that, narrow it." if shared else ""
        raise part.error(f"no solid is left.{hint}", part.without[0])
    if others := Counter(one[0] for index, one in enumerate(names) if index not in kept):
        words = [f"'{name}'" + f" ({count} times)" * (count > 1) for name, count in others.items()]
        remarks.note(LEFT_OUT, f"as the study asks: {listed(words, 20)}")
    return [index in kept for index in range(len(names))]


def _unknown(part: CadPart, pick: Pick, names: Sequence[Sequence[str]]) -> Exception:
    known = list(dict.fromkeys([*(one[0] for one in names), *(name for one in names for name in one)]))
    return part.error(f"no solid is named '{pick.name}'. {suggest(pick.name or '', known[:60])}", pick)
