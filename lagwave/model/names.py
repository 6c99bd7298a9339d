"""What counts as a name, and when two spellings are the same name."""

import unicodedata
from collections.abc import Iterable

from lagwave import limits
from lagwave.mistakes import Path, invalid, quoted, unknown

SUBSCRIPT_DIGITS = "₀₁₂₃₄₅₆₇₈₉"
# Unicode lets these dots continue an identifier, but in a formula they multiply.
MIDDLE_DOTS = "\u00b7\u0387"


def canonical(name: str) -> str:
    """One spelling for letters that look alike: the micro sign is μ, and β₁ is β1."""
    return unicodedata.normalize("NFKC", name)


def continues_name(character: str) -> bool:
    if character in MIDDLE_DOTS or unicodedata.category(character) == "Cf":
        return False
    return character in SUBSCRIPT_DIGITS or f"_{character}".isidentifier()


def check_name(name: str, path: Path) -> None:
    if len(name) > limits.NAME_LENGTH:
        raise invalid("invalid_name", path, f"a name has at most {limits.NAME_LENGTH} characters.")
    if not (name[:1].isidentifier() and ((name.isascii() and name.isidentifier()) or all(map(continues_name, name)))):
        rule = "A name starts with a letter, and holds letters, digits and '_'."
        raise invalid("invalid_name", path, f"{quoted(name)} is not a name. {rule}")
    if canonical(name) == "t":
        raise invalid("invalid_name", path, "'t' is the time. Choose another name.")


class Names:
    """Declared names, found by any of their spellings."""

    def __init__(self, kind: str, declared: Iterable[str]) -> None:
        self.kind = kind
        self.declared = tuple(declared)
        self._indices = {canonical(name): index for index, name in enumerate(self.declared)}

    def __len__(self) -> int:
        return len(self.declared)

    def find(self, name: str) -> int | None:
        return self._indices.get(canonical(name))

    def index(self, name: str, path: Path) -> int:
        found = self.find(name)
        if found is None:
            raise unknown(self.kind, name, self.declared, path)
        return found

    def indices(self, names: Iterable[str], path: Path) -> list[int]:
        """The index of each key of the object at `path`, where no two may mean the same name."""
        found: dict[int, str] = {}
        for name in names:
            index = self.index(name, (*path, name))
            if index in found:
                message = f"{quoted(name)} and {quoted(found[index])} are the same {self.kind}."
                raise invalid("duplicate_name", (*path, name), message)
            found[index] = name
        return list(found)
