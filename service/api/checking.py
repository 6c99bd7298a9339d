"""From a body's bytes to what is stored or answered. For a large body, a helper process does this."""

import gc
import hashlib
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson

from lagwave.analysis.scenario import Scenario
from lagwave.data.decoding import decode_json
from lagwave.fields import Shape, validated
from lagwave.mistakes import InvalidInput, Mistake, invalid
from lagwave.model.model import build_model
from lagwave.model.text import InlineModel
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
    scenario = _read(Scenario, decode_json(body))
    filled, analysis = scenario.resolve()
    fingerprint = _fingerprint(scenario) if with_fingerprint else None
    return Checked(orjson.dumps(filled), title_of(filled), analysis.points, scenario.webhook, fingerprint)


def check_model(body: bytes) -> bytes:
    """The answer of POST /v1/models/validate."""
    document = decode_json(body)
    if isinstance(document, dict) and "model" in document:
        scenario = _read(Scenario, document)
        model = scenario.build_model()
        if scenario.model_fields_set & {"time", "analysis"}:
            scenario.resolve()
        else:
            model.check({})
    else:
        model = build_model(_read(InlineModel, document), path=())
        model.check({})
    return ValidModel.of(model).model_dump_json(by_alias=True).encode()


def title_of(request: dict[str, Any]) -> str:
    """Such as "sdtr: sweep of peak(D) in tau"."""

    def few(names: Any) -> str:
        return ", ".join([*list(names)[:NAMES_IN_A_TITLE], *["…"] * (len(names) > NAMES_IN_A_TITLE)])

    model, analysis = request["model"], request["analysis"]
    subject, vary = analysis.get("metrics") or analysis.get("estimate"), analysis.get("vary")
    words = [
        f"{model}:" if isinstance(model, str) else f"own model ({few(model['equations'])}):",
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


def _read(shape: type[Shape], document: Any) -> Shape:
    if document is None:
        raise invalid("missing_field", (), "The body must be an object.")
    return validated(shape, document)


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
