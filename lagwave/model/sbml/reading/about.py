"""What a document says for people: its title, its source, and the name and the unit of each id."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import libsbml

from lagwave.model.sbml.reading.contents import Symbol
from lagwave.model.text import About

LONGEST, LONGEST_CITATION = 200, 1000
SYMBOLS = {"mole": "mol", "litre": "l", "liter": "l", "second": "s", "metre": "m", "meter": "m", "gram": "g"}
SYMBOLS |= {"kilogram": "kg", "kelvin": "K", "volt": "V", "ampere": "A", "dimensionless": ""}
PREFIXES = {1e3: "k", 1: "", 1e-1: "d", 1e-2: "c", 1e-3: "m", 1e-6: "µ", 1e-9: "n", 1e-12: "p", 1e-15: "f"}
TIMES = {60: "min", 3600: "h", 86400: "day", 604800: "week", 31536000: "year", 31557600: "year"}
DIMENSIONS = {1: "length", 2: "area", 3: "volume"}
# The classes with which BioModels marks the parts of a citation in its notes, and lagwave the whole.
CITED = ("bibo:authorList", "bibo:title", "bibo:Journal", "citation")


def about(model: Any, symbols: Mapping[str, Symbol], remarks: Sequence[Element], clock: str) -> About:
    units = _Units(model)
    names = {id: _plain(one.element.getName()) for id, one in symbols.items() if model.getLevel() > 1}
    return About(
        title=_plain(model.getName() or model.getId()),
        citation=_plain(" ".join(dict.fromkeys(_citation(remarks))), LONGEST_CITATION),
        meanings={id: name for id, name in names.items() if name not in ("", id)},
        units={id: unit for id, unit in [(clock, units.usual("time")), *units.of_each(symbols)] if unit},
    )


def _plain(text: str, most: int = LONGEST) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[:most] + "…"


def _citation(remarks: Sequence[Element]) -> Iterator[str]:
    elements = [element for remark in remarks for element in remark.iter()]
    for part in CITED:
        for element in [one for one in elements if one.get("class") == part][:1]:
            yield "".join(element.itertext()).strip().rstrip(".") + "."
    for element in (one for one in elements if one.tag.endswith("}isDescribedBy")):
        for link in (link for one in element.iter() for key, link in one.items() if key.endswith("}resource")):
            found = re.search(r"(pubmed|doi)[/:](.+)", link)
            yield f"{'PubMed ' if found[1] == 'pubmed' else 'doi:'}{found[2]}" if found else link


class _Units:
    """They are shown, and never converted: SBML asks that a model's numbers fit together as they are."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._defined = {one.getId(): _plain(_written(one)) for one in model.getListOfUnitDefinitions()}

    def usual(self, quantity: str) -> str:
        """Before Level 3 there are defaults too, but most authors who leave them in place mean no such thing."""
        own = getattr(self._model, f"get{quantity.capitalize()}Units")()
        return self._named(own) if own else self._defined.get(quantity, "")

    def of_each(self, symbols: Mapping[str, Symbol]) -> Iterator[tuple[str, str]]:
        for id, (kind, element, size) in ((id, (one.kind, one.element, one.size)) for id, one in symbols.items()):
            if kind == "species":
                amount = self._named(element.getSubstanceUnits()) or self.usual("substance")
                per = self._of_size(symbols[size].element) if size else ""
                yield id, f"{amount}/{per}" if amount and per else amount
            elif kind in ("compartment", "parameter"):
                yield id, self._of_size(element) if kind == "compartment" else self._named(element.getUnits())

    def _of_size(self, compartment: Any) -> str:
        quantity = DIMENSIONS.get(compartment.getSpatialDimensionsAsDouble())
        return self._named(compartment.getUnits()) or (self.usual(quantity) if quantity else "")

    def _named(self, id: str) -> str:
        return self._defined.get(id, SYMBOLS.get(id, _plain(id)))


def _written(definition: Any) -> str:
    above, below = list[str](), list[str]()
    for unit in definition.getListOfUnits():
        kind, power = libsbml.UnitKind_toString(unit.getKind()), unit.getExponentAsDouble()
        factor = float(f"{unit.getMultiplier():.12g}") * float(f"1e{unit.getScale()}")
        if symbol := _scaled(SYMBOLS.get(kind, kind), factor):
            (below if power < 0 else above).append(symbol if abs(power) == 1 else f"{symbol}^{abs(power):g}")
    return "/".join(["·".join(above) or "1", *below]) if above or below else ""


def _scaled(symbol: str, factor: float) -> str:
    if symbol == "s" and factor in TIMES:
        return TIMES[int(factor)]
    prefix = next((prefix for size, prefix in PREFIXES.items() if math.isclose(size, factor)), None)
    is_prefixed = prefix == "" or (prefix and symbol in SYMBOLS.values() and symbol not in ("", "kg"))
    return f"{prefix}{symbol}" if is_prefixed else f"({factor:g} {symbol})".replace(" )", ")")
