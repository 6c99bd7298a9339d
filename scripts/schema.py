"""Writes the JSON Schema of a scenario, for editors."""

import json
from pathlib import Path

from lagwave.analysis.scenario import Scenario

FILE = Path(__file__).parents[1] / "schemas" / "scenario.schema.json"


def text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Scenario.model_json_schema()}
    schema["properties"]["$schema"] = {"type": "string", "description": "Where an editor finds this schema"}
    return json.dumps(schema, indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    FILE.write_text(text(), encoding="utf-8")
