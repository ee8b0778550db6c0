"""The JSON schema of a case, generated from the models. case.schema.json is `parkwatt schema`, saved."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ...agents.modelling.device import Device
from .case import Case


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def str_schema(self, schema: Any) -> dict[str, Any]:
        return super().str_schema(schema) | {"type": ["string", "number"]}  # 1 is a name, too

    def function_plain_schema(self, schema: Any) -> dict[str, Any]:
        return {}  # checked by code alone


def case_schema() -> dict[str, Any]:
    kinds = {name: kind for name, kind in sorted(Device.kinds.items()) if kind.__module__.startswith("parkwatt.")}
    models = [(model, "validation") for model in (Case, *kinds.values())]
    references, whole = models_json_schema(models, schema_generator=_Generator)  # type: ignore[arg-type]
    definitions = whole["$defs"]
    # With if and then, an editor complains about the device that was meant, and not about every other.
    definitions["Device"] = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": list(kinds)}},
        "allOf": [
            {
                "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
                "then": references[kind, "validation"],
            }
            for name, kind in kinds.items()
        ],
    }
    case = definitions.pop("Case")
    case["properties"]["$schema"] = {"type": "string"}
    listed = {"type": "array", "items": {"type": "number"}}
    series = case["properties"]["series"]
    series["additionalProperties"] = {"if": {"type": "array"}, "then": listed, "else": series["additionalProperties"]}
    return {"$schema": _Generator.schema_dialect, **case, "title": "parkwatt case, format 1", "$defs": definitions}


def schema_text() -> str:
    return json.dumps(case_schema(), indent=1) + "\n"
