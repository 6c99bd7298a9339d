"""The model that a scenario means: one from the catalogue or its own, with its values and interventions."""

from collections.abc import Mapping, Sequence

from lagwave.mistakes import Mistakes, Path, invalid, unknown
from lagwave.model.catalogue import Entry, catalogue
from lagwave.model.evaluation import Value, evaluate
from lagwave.model.interventions import InterventionText
from lagwave.model.model import Expressions, Input, Model, build_model
from lagwave.model.text import InlineModel


def find_entry(id: str) -> Entry:
    if id not in catalogue():
        raise unknown("model", id, catalogue(), ("model",))
    return catalogue()[id]


def chosen_model(
    source: Entry | InlineModel,
    preset: str | None,
    parameters: Mapping[str, float],
    initial: Expressions,
    changes: Sequence[InterventionText],
) -> Model:
    if isinstance(source, InlineModel):
        if preset is not None:
            raise invalid("invalid_value", ("preset",), "only catalogue models have presets.")
        return build_model(source, parameters, initial, changes)
    preset = source.default_preset if preset is None else preset
    if preset not in source.presets:
        raise unknown("preset", preset, source.presets, ("preset",))
    text = source.model.model_copy(update={"parameters": source.presets[preset].parameters})
    model = build_model(text, parameters, initial, changes)
    _check_ranges(source, model, parameters, initial)
    return model


def check_range(entry: Entry | None, model: Model, key: Input, values: Value, path: Path) -> None:
    name = (model.system.states if key.initial else model.system.parameters).declared[key.position]
    if entry is not None and name in entry.ranges:
        entry.ranges[name].check(name, values, path)


def _check_ranges(entry: Entry, model: Model, parameters: Mapping[str, float], initial: Expressions) -> None:
    mistakes, schedule = Mistakes(), model.system.schedule
    for name, value in parameters.items():
        with mistakes.gathered():
            path = ("parameters", name)
            check_range(entry, model, Input(False, model.system.parameters.index(name, path)), value, path)
    for name in initial:
        with mistakes.gathered():
            path = ("initial", name)
            state = model.system.states.index(name, path)
            check_range(entry, model, Input(True, state), model.values({}).initial[state], path)
    for changes in (schedule.sets, schedule.scales):
        for target, _, _, amount, place in changes:
            with mistakes.gathered():
                factor = 1.0 if changes is schedule.sets else model.parameters[target]
                check_range(entry, model, Input(False, target), factor * evaluate([amount], model.parameters)[0], place)
    mistakes.raise_any()
