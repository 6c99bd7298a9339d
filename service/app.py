"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

import lagwave
from schemas.run import Health, Problem, Readiness
from service import models, runs
from service.problems import Refusal, documented, install_handlers
from service.waiting import Endings
from workers.store import RunStore

DESCRIPTION = """Runs compartmental models with delays. To try it, open **POST /v1/runs**, pick an example,
set `wait` to 30 and press Execute."""


def create_app(store: RunStore, endings: Endings, result_ttl: int) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        endings.open()
        yield

    app = FastAPIOffline(
        title="lagwave",
        version=lagwave.__version__,
        description=DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        # Swagger UI would otherwise show a badge from an online validator.
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
    )
    app.state.backend = runs.Backend(store, endings, result_ttl)
    install_handlers(app)
    app.include_router(runs.router)
    app.include_router(models.router)

    @app.get("/healthz", tags=["health"])
    async def alive() -> Health:
        """The API process is up."""
        return Health()

    @app.get("/readyz", tags=["health"], responses=documented(503))
    def ready() -> Readiness:
        """Redis answers, and at least one warm worker is there."""
        if not (workers := len(store.live_workers())):
            raise Refusal(503, "no_workers", "No worker is ready. Runs are accepted, and wait for one.")
        return Readiness(workers=workers)

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse("docs")

    # FastAPI collects schemas for application/json replies only.
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    app.openapi()["components"]["schemas"] |= {**problem.pop("$defs"), "Problem": problem}
    return app
