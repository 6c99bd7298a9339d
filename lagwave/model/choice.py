"""The model that a scenario means: one from the catalogue or its own, with its values and interventions."""

import numpy as np

from lagwave.mistakes import Mistakes, Path, invalid, unknown
from lagwave.model.catalogue import Entry, catalogue
from lagwave.model.composing import Changes, build_model
from lagwave.model.evaluation import Value, evaluate
from lagwave.model.inputs.schedule import SET
from lagwave.model.model import Input, Model
from lagwave.model.names import canonical, split
from lagwave.model.text import SBML_ELSEWHERE, InlineModel, is_xml


def find_entry(id: str) -> Entry:
    if id not in catalogue():
        if is_xml(id, name=id):
            raise invalid("unknown_name", ("model",), SBML_ELSEWHERE)
        if "=" in id:
            raise invalid(
                "unknown_name",
                ("model",),
                'a plain string is read as a catalogue id. Give equations as {"text": "y\' = -y …"}.',
            )
        raise unknown("model", id, catalogue(), ("model",))
    return catalogue()[id]


def with_preset(source: Entry | InlineModel, preset: str | None) -> InlineModel:
    if isinstance(source, InlineModel):
        if preset is not None:
            raise invalid("invalid_value", ("preset",), "only catalogue models have presets.")
        return source
    preset = source.default_preset if preset is None else preset
    if preset not in source.presets:
        raise unknown("preset", preset, source.presets, ("preset",))
    return source.model.model_copy(update={"parameters": source.presets[preset].parameters})


def chosen_model(source: Entry | InlineModel, preset: str | None, changes: Changes) -> Model:
    model = build_model(with_preset(source, preset), changes)
    if isinstance(source, Entry):
        _check_ranges(source, model, changes)
    return model


def check_range(entry: Entry | None, model: Model, key: Input, values: Value, path: Path) -> None:
    name = (model.system.states if key.initial else model.system.parameters).declared[key.position]
    if entry is not None and (allowed := entry.range_of(name)):
        allowed.check(name, values, path)


def _check_ranges(entry: Entry, model: Model, changes: Changes) -> None:
    mistakes, system, values = Mistakes(), model.system, model.values({})
    for field, names in (("parameters", system.parameters.declared), ("initial", system.own_names)):
        keys = {canonical(key): (*layer.place, field, key) for layer in changes.layers for key in getattr(layer, field)}
        keys = {split(plain)[0]: key for plain, key in keys.items()} | keys
        for index, name in enumerate(names if keys else ()):
            if key := keys.get(canonical(name)) or keys.get(split(canonical(name))[0]):
                with mistakes.gathered():
                    value = getattr(values, field)[index]
                    check_range(entry, model, Input(field == "initial", index), value, key)
    for table in system.text.driven:
        with mistakes.gathered():
            check_range(entry, model, model.input(table.name, table.path), np.frombuffer(table.values), table.path)
    for periods in (system.schedule.sets, system.schedule.scales):
        for target, _, _, amount, place in periods:
            with mistakes.gathered():
                factor = 1.0 if periods is system.schedule.sets else model.parameters[target]
                check_range(entry, model, Input(False, target), factor * evaluate([amount], model.parameters)[0], place)
    for target, how, amount, place in system.schedule.jumps:
        if how == SET and amount.constant:
            with mistakes.gathered():
                check_range(entry, model, Input(True, target), evaluate([amount], model.parameters)[0], place)
    mistakes.raise_any()
