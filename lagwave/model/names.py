"""What counts as a name, and when two spellings are the same name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from lagwave import limits
from lagwave.mistakes import Path, invalid, listed, nearest, quoted, unknown

SUBSCRIPT_DIGITS = "₀₁₂₃₄₅₆₇₈₉"
# Unicode lets these dots continue an identifier, but in a formula they multiply.
MIDDLE_DOTS = "\u00b7\u0387"
RESERVED = "[],;#="  # they would end a label early, in a name or in a line of text
REMEDIES = {
    "lag": "Give its numbers as parameters, and vary those.",
    "state": "Its initial value is initial.{0}, and an event with at or when can change it.",
    "definition": "Name a parameter that it is made of, or make it one by giving it a number.",
    "table": "A definition can return it, or multiply it by a parameter.",
}


def canonical(name: str) -> str:
    """One spelling for letters that look alike: the micro sign is μ, and β₁ is β1. And S[ 'old' ] is S[old]."""
    name = name if name.isascii() else unicodedata.normalize("NFKC", name)
    return joined(*split(name)) if "[" in name else name


def split(name: str) -> tuple[str, tuple[str, ...]]:
    """C[i, j] as C, and i and j."""
    base, bracket, rest = name.partition("[")
    if not (bracket and rest.endswith("]")):
        return name, ()
    return base.rstrip(), tuple(part.strip().strip("'\"") for part in rest[:-1].split(","))


def joined(base: str, labels: Sequence[str]) -> str:
    return f"{base}[{','.join(labels)}]" if labels else base


def continues_name(character: str) -> bool:
    if character in MIDDLE_DOTS or unicodedata.category(character) == "Cf":
        return False
    return character in SUBSCRIPT_DIGITS or f"_{character}".isidentifier()


def check_name(name: str, path: Path, clock: str = "t") -> None:
    if len(name) > limits.NAME_LENGTH:
        raise invalid("invalid_name", path, f"a name has at most {limits.NAME_LENGTH} characters.")
    base, labels = split(name)
    if not (base[:1].isidentifier() and ((base.isascii() and base.isidentifier()) or all(map(continues_name, base)))):
        rule = "A name starts with a letter, and holds letters, digits and '_'."
        raise invalid("invalid_name", path, f"{quoted(name)} is not a name. {rule}")
    if canonical(base) == clock:
        raise invalid("invalid_name", path, f"{quoted(clock)} is the time. Choose another name.")
    for label in labels:
        check_label(label, path)


def check_label(label: str, path: Path) -> None:
    plain = canonical(label)
    is_whole = plain == plain.strip().strip("'\"") and not set("()") & set(re.sub(r"\([^()]*\)", "", plain))
    if not (label and label.isprintable() and is_whole and set(plain).isdisjoint(RESERVED)):
        rule = f"A label has no space or quote at either end, no lone bracket, and none of {' '.join(RESERVED)}"
        raise invalid("invalid_name", path, f"{quoted(label)} is not a label. {rule}")


def about_groups(name: str, known: Iterable[str]) -> tuple[str, str | None] | None:
    """What is wrong with an unknown name that is a group's or a member's, and what may have been meant."""
    base, labels = split(name)
    groups: dict[str, list[tuple[str, ...]]] = {}
    for own, subscripts in map(split, known):
        groups.setdefault(canonical(own), []).append(subscripts)
    found = groups.get(canonical(base))
    if found is None:
        return (f"unknown group {quoted(base)}.", None) if labels else None
    if not found[0]:
        return (f"{base} is not a group, so it has no members.", base) if labels else None
    members = listed((joined(base, member) for member in found), 4)
    if not labels:
        return f"{base} is a group, of {members}. Name a member, or a definition with their sum.", None
    # x[21] is no slip for x[2].
    close = (
        nearest(",".join(labels), map(",".join, found), 0.75) if not any(map(str.isdigit, name[len(base) :])) else None
    )
    return f"there is no {name[: limits.NAME_LENGTH]}. The members are {members}.", close and f"{base}[{close}]"


def outside_brackets(text: str, separator: str = ",") -> list[str]:
    """The parts of a list, in which C[a,b] is one."""
    return re.split(rf"{re.escape(separator)}(?![^\[\]]{{0,{limits.NAME_LENGTH}}}\])", text)


class Names:
    """Declared names, found by any of their spellings."""

    def __init__(self, kind: str, declared: Iterable[str], others: Mapping[str, str] | None = None) -> None:
        """`others` has the kind of each of the model's names, for one that is given in the place of these."""
        self.kind, self.others = kind, others or {}
        self.declared = tuple(declared)
        self._indices = {canonical(name): index for index, name in enumerate(self.declared)}

    def __len__(self) -> int:
        return len(self.declared)

    def find(self, name: str) -> int | None:
        return self._indices.get(canonical(name))

    def index(self, name: str, path: Path) -> int:
        found = self.find(name)
        if found is None:
            if (other := self.others.get(canonical(name))) and other not in self.kind:
                raise invalid(
                    "unknown_name", path, f"{name} is a {other}, not a {self.kind}. {REMEDIES[other].format(name)}"
                )
            if about := about_groups(name, self.declared):
                raise invalid("unknown_name", path, *about)
            raise unknown(self.kind, name, self.declared, path)
        return found

    def indices(self, names: Iterable[str], path: Path) -> list[int]:
        """The index of each key of the object at `path`."""
        return self.each_once((name, (*path, name)) for name in names)

    def each_once(self, placed: Iterable[tuple[str, Path]]) -> list[int]:
        """The index of each, where no two may mean the same name."""
        found: dict[int, str] = {}
        for name, path in placed:
            index = self.index(name, path)
            if index in found:
                message = f"{quoted(name)} and {quoted(found[index])} are the same {self.kind}."
                raise invalid("duplicate_name", path, message)
            found[index] = name
        return list(found)


def kinds_of(**names: Iterable[str]) -> dict[str, str]:
    return {canonical(name): kind for kind, some in names.items() for name in some}
