"""`lagwave models`: the catalogue."""

from argparse import Namespace

from lagwave.mistakes import unknown
from lagwave.model.catalogue import catalogue
from lagwave.model.names import split
from lagwave.model.notation.writing import as_text
from lagwave.model.text import InlineModel
from lagwave.study.plan import Document
from schemas.model import CatalogueEntry
from service.commands.remote import models_of


def models(flags: Namespace) -> None:
    found = models_of(flags.url) if flags.url else [CatalogueEntry.of(e).model_dump() for e in catalogue().values()]
    entries = {entry["id"]: entry for entry in found}
    if flags.id is None:
        print(_aligned([(id, ", ".join(entry["model"]["equations"]), entry["title"]) for id, entry in entries.items()]))
    elif flags.id in entries:
        print(_described(entries[flags.id]))
    else:
        raise unknown("model", flags.id, entries, ())


def _described(entry: Document) -> str:
    model = entry["model"]
    values = {**dict(reversed(model["initial"].items())), **model["parameters"]}
    kind, order = model["derivative"]["kind"], model["derivative"].get("order")
    shown = {field: model[field] for field in ("indices", "equations", "definitions") if field in model}
    equations = [as_text(InlineModel(**shown)), *[f"' is the {kind} derivative of order {order}"] * bool(order)]
    plain = {split(name)[0]: value for name, value in values.items() if not isinstance(value, list)}
    names = _aligned([(name, str(plain.get(name, "")), meaning) for name, meaning in entry["meanings"].items()])
    presets = _aligned([(f"Preset {name}:", preset["description"]) for name, preset in entry["presets"].items()])
    return "\n\n".join([entry["title"], "\n".join(equations), names, presets, entry["notes"], entry["citation"]])


def _aligned(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
