"""The study format as JSON Schema, in the form that editors of TOML read best."""

from __future__ import annotations

from typing import TYPE_CHECKING

from design.study._source import FORMAT

if TYPE_CHECKING:
    from pydantic.json_schema import JsonSchemaValue

# Taplo, which Even Better TOML is built on, and Tombi both read this dialect.
_DIALECT = "http://json-schema.org/draft-07/schema#"
_REFERENCE = "#/definitions/{model}"


def json_schema() -> JsonSchemaValue:
    from design.study.tables import StudyKeys

    schema = StudyKeys.model_json_schema(ref_template=_REFERENCE)
    tables = schema.pop("$defs")
    for table in tables.values():
        if "type" in table["properties"]:
            # Shown beside each choice of type, while it is being completed.
            table["properties"]["type"].setdefault("description", table["description"])
    schema = _for_toml(schema)
    schema["properties"]["format"]["enum"] = [FORMAT]
    definitions = {name: _for_toml(table) for name, table in tables.items()}
    return {"$schema": _DIALECT, "title": "multiloop study", **schema, "definitions": definitions}


def _for_toml(schema: JsonSchemaValue) -> JsonSchemaValue:
    """Without null, which TOML cannot write, and without the titles that pydantic makes up from names."""
    schema = {word: value for word, value in schema.items() if word != "title"}
    if not schema.get("default"):
        schema.pop("default", None)
    if "properties" in schema:
        schema["properties"] = {key: _for_toml(each) for key, each in schema["properties"].items()}
    for word in ("items", "additionalProperties"):
        if isinstance(schema.get(word), dict):
            schema[word] = _for_toml(schema[word])
    if "anyOf" in schema:
        forms = [_for_toml(form) for form in schema.pop("anyOf") if form != {"type": "null"}]
        schema = {**forms[0], **schema} if len(forms) == 1 else {**schema, "anyOf": forms}
    if "$ref" in schema and len(schema) > 1:
        # This dialect ignores whatever stands beside a reference.
        schema["allOf"] = [{"$ref": schema.pop("$ref")}]
    return schema
