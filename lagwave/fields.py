"""What all schemas share: strict fields, and pydantic's complaints turned into mistakes."""

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Strict,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from lagwave import limits
from lagwave.mistakes import Code, InvalidInput, Mistake, Path, invalid, quoted, unknown


def _whole(value: Any) -> Any:
    """JSON does not tell 1e6 from 1000000."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Count = Annotated[int, Strict(), BeforeValidator(_whole)]
Flag = Annotated[bool, Strict()]
Numbers = Annotated[list[Number], Field(min_length=1, fail_fast=True)]
Expression = Annotated[
    Annotated[Number, Tag("<constant>")] | Annotated[str, Tag("<text>")],
    Discriminator(lambda value: "<text>" if isinstance(value, str) else "<constant>"),
]
ByName = Annotated[dict[str, Expression], Field(max_length=limits.STATES)]


def or_list(single: Any, items: Any = Any, most: int = limits.PARAMETERS) -> Any:
    """A type, or a list in its place."""
    several = Annotated[list[items], Field(min_length=1, max_length=most, fail_fast=True), Tag("<list>")]
    return Annotated[
        Annotated[single, Tag("<single>")] | several,
        Discriminator(lambda value: "<list>" if isinstance(value, list) else "<single>"),
    ]


def _defaults_in_words(schema: dict[str, Any]) -> None:
    """Generators of clients take a field with a `default` for required, or drop its whole model."""
    for field in schema.get("properties", {}).values():
        if (default := field.pop("default", None)) not in (None, {}, []):
            field["description"] = f"{field.get('description', '')}. Default: {json.dumps(default)}".lstrip(". ")


class Request(BaseModel):
    """Refuses unknown fields, and remembers the known ones for the suggestion."""

    model_config = ConfigDict(extra="forbid", serialize_by_alias=True, json_schema_extra=_defaults_in_words)

    @model_validator(mode="before")
    @classmethod
    def _known_fields_only(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = _field_names(cls)
            if strangers := [key for key in data if key not in known]:
                context = {"fields": strangers[: limits.REPORTED_MISTAKES], "known": known}
                raise PydanticCustomError("unknown_field", "Unknown field", context)
        return data


@cache
def _field_names(request: type[Request]) -> list[str]:
    return [field.alias or name for name, field in request.model_fields.items()]


class Reply(BaseModel):
    model_config = ConfigDict(extra="forbid")


OUT_OF_RANGE = ("greater_than", "greater_than_equal", "less_than", "less_than_equal")
NOT_AN_OBJECT = ("model_type", "model_attributes_type", "dict_type")


Shape = TypeVar("Shape", bound=BaseModel)


def validated(shape: type[Shape], document: Any) -> Shape:
    """Raises InvalidInput in place of pydantic's error."""
    try:
        return shape.model_validate(document)
    except ValidationError as error:
        raise invalid_input(error.errors()) from None


def invalid_input(errors: Iterable[Mapping[str, Any]]) -> InvalidInput:
    """From pydantic's errors, with locations that start at the root of the document."""
    mistakes: list[Mistake] = []
    for error in errors:
        mistakes += (mistake for found in _translated(error) for mistake in found.mistakes)
        if len(mistakes) >= limits.REPORTED_MISTAKES:
            break
    return InvalidInput(*mistakes)


def _translated(error: Mapping[str, Any]) -> Iterator[InvalidInput]:
    # Union members are tagged "<name>", and are no part of the document.
    path: Path = tuple(part for part in error["loc"] if not str(part).startswith("<"))
    kind, context, given = error["type"], error.get("ctx", {}), error.get("input")
    if kind == "unknown_field":
        for field in context["fields"]:
            yield unknown("field", field, context["known"], (*path, field), "unknown_field")
    elif kind == "missing":
        yield invalid("missing_field", path, "this field is required." if path else "The body must be an object.")
    elif kind == "literal_error" and isinstance(given, str):
        choices = context["expected"].split("'")[1::2]
        yield unknown("choice", given, choices, path, "invalid_value")
    elif kind == "union_tag_invalid" and isinstance(given, dict):
        kinds = [tag.strip("'<>") for tag in context["expected_tags"].split(", ")]
        yield unknown("kind", str(given.get("kind")), kinds, (*path, "kind"), "invalid_value")
    else:
        yield invalid(_code(kind), path, _message(error))


def _code(kind: str) -> Code:
    return "out_of_range" if kind in OUT_OF_RANGE else "too_large" if kind.endswith("too_long") else "invalid_value"


def _message(error: Mapping[str, Any]) -> str:
    kind, given = error["type"], error.get("input")
    if kind == "finite_number":
        return f"this must be a finite number, not {'NaN' if given != given else 'infinity'}."
    if kind == "float_type" and error["loc"][-1:] == ("<constant>",):
        return "this must be a number, or an expression as text."
    if kind == "string_too_long":
        return f"this text is too long; the limit is {error['ctx']['max_length']:,} characters."
    if kind == "too_long":
        return f"too many entries; the limit is {error['ctx']['max_length']:,}."
    if kind == "too_short" and error["ctx"]["min_length"] == 1:
        return "this is empty, and needs at least one entry."
    rule = "Input should be an object" if kind in NOT_AN_OBJECT else error["msg"].removeprefix("Value error, ")
    rule = rule.replace("Input should", "this must").replace("a valid ", "a ").replace("a integer", "an integer")
    rule = rule.replace("List should", "this list must").replace(" after validation", "")
    if bounds := [bound for bound in error.get("ctx", {}).values() if kind in OUT_OF_RANGE]:
        return f"{rule.rpartition(' ')[0]} {bounds[0]:,}."
    return f"{rule}, not the text {quoted(given)}." if isinstance(given, str) else f"{rule}."


Bound = Annotated[Number, Field(ge=-1e300, le=1e300)]
