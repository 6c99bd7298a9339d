"""The routes under /v1/models."""

from fastapi import APIRouter, Request, Response

from lagwave.mistakes import InvalidInput
from lagwave.model.catalogue import catalogue
from lagwave.model.choice import find_entry
from schemas.model import Catalogue, CatalogueEntry, ValidModel
from service.api.backend import Calling
from service.api.bodies import read_body, taking
from service.api.checking import check_model, export_model, typeset_model
from service.api.documents import JSON
from service.api.examples import MODELS
from service.api.problems import Refusal, documented

SHAPES = ("InlineModel", "TextModel", "Scenario", "SbmlModel")
SBML, TEXT = "application/sbml+xml", "text/plain"

router = APIRouter(prefix="/v1/models", tags=["models"])


@router.get("", response_model_exclude_none=True)
def list_models() -> Catalogue:
    return Catalogue(models=[CatalogueEntry.of(entry) for entry in catalogue().values()])


@router.post(
    "/validate",
    response_model=ValidModel,
    responses=documented(413, 422, 503),
    openapi_extra=taking(MODELS, *SHAPES),
)
async def validate_model(caller: Calling, request: Request) -> Response:
    """Checks a model without running it. A whole scenario is checked as POST /v1/runs would check it."""
    answer = await caller.backend.bodies.check(caller.owner, check_model, await read_body(request))
    return Response(answer, media_type=JSON)


@router.post(
    "/sbml",
    response_class=Response,
    responses={200: {"content": {SBML: {"schema": {"type": "string"}}}}, **documented(413, 422, 503)},
    openapi_extra=taking(MODELS, *SHAPES),
)
async def model_as_sbml(caller: Calling, request: Request) -> Response:
    """Writes a model as SBML Level 3 Version 2. A scenario's values and interventions go into it."""
    answer = await caller.backend.bodies.check(caller.owner, export_model, await read_body(request))
    return Response(answer, media_type=SBML, headers={"Content-Disposition": 'attachment; filename="model.xml"'})


@router.post(
    "/latex",
    response_class=Response,
    responses={200: {"content": {TEXT: {"schema": {"type": "string"}}}}, **documented(413, 422, 503)},
    openapi_extra=taking(MODELS, *SHAPES),
)
async def model_as_latex(caller: Calling, request: Request) -> Response:
    """Writes a model's equations as LaTeX, in an `aligned` environment."""
    answer = await caller.backend.bodies.check(caller.owner, typeset_model, await read_body(request))
    return Response(answer, media_type=TEXT)


@router.get("/{id}", response_model_exclude_none=True, responses=documented(404, 422))
def get_model(id: str) -> CatalogueEntry:
    try:
        return CatalogueEntry.of(find_entry(id))
    except InvalidInput as error:
        raise Refusal(404, "model_not_found", str(error)) from None
