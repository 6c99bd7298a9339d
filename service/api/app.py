"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import PlainTextResponse
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST

from lagwave.version import VERSION
from schemas.run import Health, Problem, Readiness
from service import workbench
from service.api import events, models, results, runs
from service.api.access import Gate
from service.api.backend import Backend
from service.api.bodies import Bodies
from service.api.conventions import Compression, Heads, Mounting
from service.api.helpers import Helpers
from service.api.lookout import Lookout
from service.api.metrics import Metrics
from service.api.middleware import Admission, Recording
from service.api.problems import documented, install_handlers
from service.api.quotas import Quotas
from service.api.waiting import Endings
from service.api.webhooks import Webhooks
from service.disk import Disk
from service.settings import Settings
from workers.connection import connect
from workers.store import RunStore

DESCRIPTION = """Runs compartmental models with delays. To try it, open **POST /v1/runs**, pick an example,
set `wait` to 30 and press Execute."""
EXPOSED = ["Location", "Retry-After", "X-Request-ID", "Content-Disposition", results.WARNINGS]


def create_app(settings: Settings, redis_url: str, disk: Disk | None, on_loopback: bool) -> FastAPI:
    store, gate = RunStore(connect(redis_url)), Gate(settings, on_loopback)
    endings, webhooks, lookout = Endings(store), Webhooks(store, settings), Lookout(store, disk, gate.key_names)
    bodies, painters = Bodies(), Helpers("service.api.painters", redis_url)
    backend = Backend(settings, store, endings, Quotas(settings), webhooks, lookout, bodies, painters)
    metrics = Metrics(store, lookout)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        endings.open()
        webhooks.start()
        lookout.start()
        await bodies.helpers.start_one()
        yield
        await bodies.helpers.close()
        await painters.close()

    app = FastAPIOffline(
        title="lagwave",
        version=VERSION,
        description=DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        # Swagger UI would otherwise show a badge from an online validator.
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
    )
    app.state.backend = backend
    install_handlers(app)
    # A request meets these from the last to the first.
    app.add_middleware(Compression)
    app.add_middleware(Heads)
    app.add_middleware(Admission, gate=gate, quotas=backend.quotas)
    if settings.cors_origins:
        app.add_middleware(CORSMiddleware, settings.cors_origins, ["*"], ["*"], expose_headers=EXPOSED)
    app.add_middleware(Recording, metrics=metrics)
    app.add_middleware(Mounting, root=settings.root_path)
    app.include_router(runs.router)
    app.include_router(results.router)
    app.include_router(events.router)
    app.include_router(models.router)
    workbench.install(app)

    @app.get("/healthz", tags=["health"])
    async def alive() -> Health:
        """The API process is up."""
        return Health()

    @app.get("/readyz", tags=["health"], responses=documented(503), response_model_exclude_none=True)
    def ready() -> Readiness:
        """A run could be done: Redis takes writes and has room, and a warm worker is there."""
        return Readiness(workers=lookout.ready_workers(), compiling=lookout.compiling() or None)

    @app.get("/metrics", tags=["health"], response_class=PlainTextResponse, responses=documented(503))
    def prometheus() -> Response:
        """Queue depth, workers, run times and failures, for Prometheus."""
        return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)

    # FastAPI collects schemas for application/json replies only.
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    app.openapi()["components"]["schemas"] |= {**problem.pop("$defs"), "Problem": problem}
    if settings.api_keys:
        app.openapi()["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        app.openapi()["security"] = [{"key": []}]
    return app
