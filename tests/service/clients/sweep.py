"""Runs beside the generated package. The arguments are the service's address, and further scenarios as JSON."""

import json
import sys

from lagwave_client import Client
from lagwave_client.api.results import get_result
from lagwave_client.api.runs import create_run, list_runs
from lagwave_client.models import Scenario, SpacedAxis, SweepRequest, SweepRequestVary

client = Client(sys.argv[1], raise_on_unexpected_status=True)
vary = SweepRequestVary()
vary["tau"] = SpacedAxis(from_=0, to=8, points=3)
analysis = SweepRequest(kind="sweep", vary=vary, metrics=["peak(D)"])
sweep = create_run.sync(client=client, body=Scenario(model="sdtr", analysis=analysis), wait=50)
others = [create_run.sync(client=client, body=Scenario.from_dict(body), wait=50) for body in json.loads(sys.argv[2])]
assert list_runs.sync(client=client, request=False).runs[0].request is None
peaks = get_result.sync(sweep.id, client=client).metrics["peak(D)"]
print(json.dumps([peaks, [run.to_dict() for run in others]]))
