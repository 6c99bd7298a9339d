"""From a body's bytes to what is stored or answered. A helper process does this for a costly body."""

import gc
import hashlib
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson

from lagwave.analysis.checked import checked, exported, typeset
from lagwave.analysis.scenario import Scenario
from lagwave.data.decoding import decode_json
from lagwave.fields import validated
from lagwave.mistakes import InvalidInput, Mistake, invalid
from lagwave.model.choice import with_preset
from lagwave.model.composing import with_values
from schemas.model import ValidModel
from service.api.helpers import answer_orders
from workers.logs import log

NAMES_IN_A_TITLE = 4


class Checked(NamedTuple):
    request: bytes  # with every default filled in
    title: str
    points: int
    webhook: str | None
    fingerprint: str | None


def check_scenario(body: bytes, with_fingerprint: bool) -> Checked:
    scenario = validated(Scenario, _document(body))
    filled, analysis = scenario.resolve()
    fingerprint = _fingerprint(scenario) if with_fingerprint else None
    return Checked(orjson.dumps(filled), title_of(filled), analysis.points, scenario.webhook, fingerprint)


def check_model(body: bytes) -> bytes:
    """The answer of POST /v1/models/validate."""
    with checked(_document(body)) as (given, model, scenario):
        if scenario and scenario.model_fields_set & {"time", "analysis"}:
            scenario.resolved(given, model)
        else:
            model.check({})
    own = with_preset(given.source, scenario.preset if scenario else None)
    written = with_values(own, model, scenario.changes()) if scenario else own
    answer = ValidModel.of(model, written, given if written is own else given._replace(notation=None))
    return answer.model_dump_json(by_alias=True, exclude_none=True).encode()


def export_model(body: bytes) -> bytes:
    """The answer of POST /v1/models/sbml."""
    return exported(_document(body)).encode()


def typeset_model(body: bytes) -> bytes:
    """The answer of POST /v1/models/latex."""
    return typeset(_document(body)).encode()


def title_of(request: dict[str, Any]) -> str:
    """Such as "sdtr: sweep of peak(D) in tau"."""

    def few(names: Any) -> str:
        return ", ".join([*list(names)[:NAMES_IN_A_TITLE], *["…"] * (len(names) > NAMES_IN_A_TITLE)])

    model, analysis = request["model"], request["analysis"]
    subject, vary = analysis.get("estimate") or analysis.get("metrics"), analysis.get("vary")
    words = [
        f"{model}:" if isinstance(model, str) else f"own model ({few(request['initial'])}):",
        analysis.get("method"),
        analysis["kind"],
        subject and f"of {few(subject)}",
        vary and f"in {few(vary)}",
    ]
    return " ".join(filter(None, words))


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _fingerprint(scenario: Scenario) -> str:
    """Spacing and the order of keys do not count, and nor do the defaults, which a later release may add to."""
    return digest(orjson.dumps(scenario.model_dump(exclude_unset=True), option=orjson.OPT_SORT_KEYS))


def _document(body: bytes) -> Any:
    if (document := decode_json(body)) is None:
        raise invalid("missing_field", (), "The body must be an object.")
    return document


def outcome(check: Callable[..., Any], *arguments: Any) -> tuple[Any, tuple[Mistake, ...]]:
    """What was found, or the mistakes, or neither after a fault."""
    try:
        return check(*arguments), ()
    except InvalidInput as error:
        return None, error.mistakes
    except Exception:
        log("checking broke", logging.ERROR, trace=True)
        return None, ()


def main() -> None:
    gc.freeze()  # a large model is many small objects, and each collection would go through the modules' too
    answer_orders(outcome)
