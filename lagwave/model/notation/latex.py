"""Names as LaTeX: beta1 is β with the subscript 1. Whatever else a name holds stays text."""

import re
import unicodedata

from lagwave.model.names import canonical, split

# The letters that LaTeX has a command for. The other capitals look Latin.
LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
COMMANDS = {letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA") for letter in LETTERS}
COMMANDS = {letter: word.title() if letter.isupper() else word.lower() for letter, word in COMMANDS.items()}
ESCAPES = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}


def name_in_latex(name: str) -> str:
    base, labels = split(canonical(name))
    head, *below = re.split(r"_(?=.)|(?<=[^\d_])(?=\d+$)", base, maxsplit=1) if base[0] != "_" else [base]
    subscript = ",".join(map(_word, [*below, *labels]))
    return _word(head) + f"_{{{subscript}}}" * bool(subscript)


def _word(word: str) -> str:
    if (command := COMMANDS.get(word, word)) in COMMANDS.values():
        return f"\\{command}"
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else f"\\mathrm{{{word}}}"
    escaped = re.sub(r"[\\^~{}$&#_%]", lambda found: ESCAPES.get(found[0], f"\\{found[0]}"), word)
    return f"\\text{{{escaped}}}"
