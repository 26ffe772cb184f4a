"""What the settings allow, read from their JSON schema and put into words."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from pydantic import BaseModel

Schema = dict[str, Any]
KeyPath = tuple[str, ...]


@cache
def schema_of(model: type[BaseModel]) -> Schema:
    """The model's schema in one piece: no references, and no `null`, which TOML lacks."""
    whole = model.model_json_schema()
    schema: Schema = _inline(whole, whole.pop("$defs", {}))
    return schema


def _inline(node: Any, definitions: Schema) -> Any:
    if isinstance(node, list):
        return [_inline(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    node = dict(node)
    if "$ref" in node:
        node = definitions[node.pop("$ref").rpartition("/")[2]] | node
    node = {key: _inline(value, definitions) for key, value in node.items()}
    kinds = [kind for kind in node.pop("anyOf", ()) if kind.get("type") != "null"]
    if kinds:
        node = (kinds[0] if len(kinds) == 1 else {"anyOf": kinds}) | node
    if "method" in node.get("properties", {}):
        from respd.methods.registry import METHODS  # it loads OpenCV, so only a monitor's table may

        if set(METHODS) <= node["properties"].keys():
            node["properties"]["method"]["enum"] = list(METHODS)
    return node


def is_table(schema: Schema) -> bool:
    """Whether the setting holds keys of its own."""
    return schema.get("type") == "object"


def holds_names(schema: Schema) -> bool:
    """Whether the table's keys are the user's own names, as those of `monitor` are."""
    return isinstance(schema.get("additionalProperties"), dict)


def find(schema: Schema, path: KeyPath) -> Schema:
    """The schema of a key; empty if there is no such key."""
    for key in path:
        named = holds_names(schema)
        schema = (
            schema["additionalProperties"] if named else schema.get("properties", {}).get(key, {})
        )
    return schema


def spelling(schema: Schema, path: Iterable[str]) -> KeyPath:
    """The path with its keys in lower case, and the user's own names as they are."""
    spelt: KeyPath = ()
    for key in path:
        spelt += (key if holds_names(find(schema, spelt)) else key.lower(),)
    return spelt


def key_paths(schema: Schema, name: str) -> Iterator[KeyPath]:
    """Every key at any depth, with `name` standing for the user's own names."""
    for key in [name] if holds_names(schema) else schema.get("properties", {}):
        yield (key,)
        yield from ((key, *rest) for rest in key_paths(find(schema, (key,)), name))


def choices(schema: Schema) -> list[Any]:
    """The fixed values that a setting may take, if it has such."""
    own = [schema["const"]] if "const" in schema else schema.get("enum", [])
    return [*own, *(choice for kind in schema.get("anyOf", ()) for choice in choices(kind))]


def as_toml(value: object) -> str:
    """A number, text, truth value, list or small table as the config file spells it."""
    if isinstance(value, dict):
        pairs = (f"{as_key(key)} = {as_toml(each)}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def as_key(name: str) -> str:
    """A key as the config file spells it: bare, or in quotes."""
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else as_toml(name)


def allowed(schema: Schema) -> str:
    """What a setting takes, as in "must be ..."."""
    if "anyOf" in schema:
        return ", or ".join(map(allowed, schema["anyOf"]))
    if fixed := choices(schema):
        return ("one of " if len(fixed) > 1 else "") + ", ".join(map(as_toml, fixed))
    kind = schema.get("type")
    if kind in ("number", "integer"):
        return ("a number" if kind == "number" else "a whole number") + _bounds(schema)
    if kind == "array":
        return _list(schema)
    if kind == "string":
        return "a path" if "path" in schema.get("format", "") else "text"
    return {"boolean": "true or false", "object": "a table"}.get(str(kind), "a value")


def allowed_in_brief(schema: Schema) -> str:
    """What a setting takes, for a column of the reference."""
    if "noun" in schema:
        return f"a {schema['noun']}"
    if "anyOf" in schema:
        return ", or ".join(map(allowed_in_brief, schema["anyOf"]))
    if fixed := choices(schema):
        return ", ".join(map(as_toml, fixed))
    if schema.get("type") == "number" and (span := _span(schema)):
        return span
    item = schema.get("items", {})
    if choices(item):
        return f"a list of {allowed_in_brief(item)}"
    if noun := item.get("noun", "text" if item.get("type") == "string" else None):
        return f"a list of {noun}s"
    return allowed(schema)


def _span(schema: Schema) -> str | None:
    """Both bounds, if the setting has both and may take either."""
    if {"minimum", "maximum"} <= schema.keys():
        return f"{schema['minimum']:.10g} to {schema['maximum']:.10g}"
    return None


def _bounds(schema: Schema) -> str:
    if span := _span(schema):
        return f" from {span}"
    phrases = {
        "minimum": " of {:g} or more",
        "exclusiveMinimum": " above {:g}",
        "maximum": " up to {:.10g}",
        "exclusiveMaximum": " under {:g}",
    }
    return " and".join(phrase.format(schema[k]) for k, phrase in phrases.items() if k in schema)


def _list(schema: Schema) -> str:
    if places := schema.get("prefixItems"):
        kinds = dict.fromkeys(map(allowed, places))
        return f"a list of {len(places)} ({'; then '.join(kinds)})"
    return f"a list, each item {allowed(schema.get('items', {}))}"
