"""Names, numbers and calls as LaTeX: beta1 is β with the subscript 1. Whatever else a name holds stays text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from lagwave.model.names import canonical, split

# The letters that LaTeX has a command for. The other capitals look Latin.
LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
COMMANDS = {letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA") for letter in LETTERS}
COMMANDS = {letter: word.title() if letter.isupper() else word.lower() for letter, word in COMMANDS.items()}
BRACKETS = r"\left({}\right)"
ESCAPES = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}


def name_in_latex(name: str) -> str:
    base, labels = split(canonical(name))
    head, *below = re.split(r"_(?=.)|(?<=[^\d_])(?=\d+$)", base, maxsplit=1) if base[0] != "_" else [base]
    subscript = ",".join(map(_word, [*below, *labels]))
    return _word(head) + f"_{{{subscript}}}" * bool(subscript)


def number_in_latex(value: float) -> str:
    digits, _, exponent = repr(value).removesuffix(".0").partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def product_in_latex(factors: Iterable[str]) -> str:
    """Only a number needs a dot before it."""
    first, *others = factors
    return first + "".join((r" \cdot " if one.lstrip("{")[0].isdigit() else r" \, ") + one for one in others)


def call_in_latex(name: str, args: Sequence[str]) -> str:
    if name == "exp":
        return f"e^{{{args[0]}}}"
    return (r"\Gamma" if name == "gamma" else rf"\operatorname{{{name}}}") + BRACKETS.format(", ".join(args))


def _word(word: str) -> str:
    if (command := COMMANDS.get(word, word)) in COMMANDS.values():
        return f"\\{command}"
    if re.fullmatch(r"[a-z] ?[+-] ?[0-9]+", word):  # the neighbour of an index
        return word
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else f"\\mathrm{{{word}}}"
    escaped = re.sub(r"[\\^~{}$&#_%]", lambda found: ESCAPES.get(found[0], f"\\{found[0]}"), word)
    return f"\\text{{{escaped}}}"
