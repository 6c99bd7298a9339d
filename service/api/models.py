"""The routes under /v1/models."""

from typing import Annotated, Any

from fastapi import APIRouter, Body
from pydantic import Discriminator, Tag

from lagwave.analysis.scenario import Scenario
from lagwave.mistakes import InvalidInput
from lagwave.model.catalogue import catalogue
from lagwave.model.choice import find_entry
from lagwave.model.model import build_model
from lagwave.model.text import InlineModel
from schemas.model import Catalogue, CatalogueEntry, ValidModel
from service.api.bodies import JsonRoute
from service.api.examples import MODELS
from service.api.problems import Refusal, documented

router = APIRouter(prefix="/v1/models", tags=["models"], route_class=JsonRoute)


def _tag(body: Any) -> str:
    return "<scenario>" if isinstance(body, dict) and "model" in body else "<model>"


ModelOrScenario = Annotated[
    Annotated[InlineModel, Tag("<model>")] | Annotated[Scenario, Tag("<scenario>")], Discriminator(_tag)
]


@router.get("", response_model_exclude_none=True)
def list_models() -> Catalogue:
    return Catalogue(models=[CatalogueEntry.of(entry) for entry in catalogue().values()])


@router.post("/validate", responses=documented(413, 422))
def validate_model(body: Annotated[ModelOrScenario, Body(openapi_examples=MODELS)]) -> ValidModel:
    """Checks a model without running it. A whole scenario is checked as POST /v1/runs would check it."""
    model = build_model(body, path=()) if isinstance(body, InlineModel) else body.build_model()
    if isinstance(body, Scenario) and body.model_fields_set & {"time", "analysis"}:
        body.resolve()
    else:
        model.check({})
    return ValidModel.of(model)


@router.get("/{id}", response_model_exclude_none=True, responses=documented(404, 422))
def get_model(id: str) -> CatalogueEntry:
    try:
        return CatalogueEntry.of(find_entry(id))
    except InvalidInput as error:
        raise Refusal(404, "model_not_found", str(error)) from None
