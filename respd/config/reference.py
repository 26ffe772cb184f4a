"""Writes docs/admin/configuration.md from the settings: `python -m respd.config.reference`."""

from collections.abc import Iterator

from respd.config.loading import DEFAULT_PATH, LARGEST_CONFIG_BYTES
from respd.config.model import LONGEST_NAME, MOST_MONITORS, Config, MonitorSettings
from respd.config.schema import Schema, allowed, as_toml, find, holds_names, is_table, schema_of
from respd.methods.registry import ChainSettings
from respd.settings.record import RecordSettings
from respd.settings.source import SourceSettings

_INTRODUCTION = f"""\
<!-- Made by `python -m respd.config.reference > docs/admin/configuration.md`: do not edit. -->
# Configuration

respd reads one TOML file, `{DEFAULT_PATH}` unless `--config` names another. `respd init`
writes one. This is enough:

```toml
[mqtt]
host = "hub.local"

[monitor.kennel-1]
source = "/dev/v4l/by-id/usb-cam-video-index0"
profile = "dog"
```

`respd check` lists every fault with its line, and exits with 78 if there is one. Warnings leave
the exit code at 0. If the keys are right, it also loads the model files that they name.
[service.md](service.md) covers reloading and passwords, and [alarms.md](alarms.md#profiles) has the
limits of each profile.

- `run` and `check` take `--set KEY=VALUE` on top of the file: `--set monitor.kennel-1.profile=cat`.
  For `analyze`, the keys are those of a monitor: `--set pose.roi=abdomen`.
- An unknown key is a fault. Keys and fixed choices may be in any letter case; names keep theirs.
- The file may be UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.
  Typographic quotes and a decimal comma (`12,5`) are understood, but not inside a list of numbers.
- A relative path starts at the working directory, which for the service is `/`.
- A name with a space or a sign goes in quotes: `[monitor."Kennel 1"]`.
- Limits: {LARGEST_CONFIG_BYTES // 1024} KiB a file, {MOST_MONITORS} monitors, and \
{LONGEST_NAME} characters a name.
"""

_MONITOR_PARTS = {"Source": SourceSettings, "Subject": ChainSettings, "Recording": RecordSettings}


def reference() -> str:
    """The whole page."""
    schema = schema_of(Config)
    parts = [_INTRODUCTION, "## Top level\n", _keys(schema)]
    for name, table in _tables(schema):
        if name == "defaults":
            parts += [f"## `[{name}]`\n", _sentence(table) + "\n"]
        elif not holds_names(table):
            parts += [f"## `[{name}]`\n", _sentence(table) + "\n", _keys(table)]
    monitor = schema_of(MonitorSettings)
    parts += ["## `[monitor.NAME]`\n", _sentence(find(schema, ("monitor",))) + "\n"]
    listed: set[str] = set()  # a key that two parts read stands under the first
    for title, model in _MONITOR_PARTS.items():
        part = schema_of(model)
        own = {key: each for key, each in part["properties"].items() if key not in listed}
        listed |= own.keys()
        parts += [f"### {title}\n", _keys({**part, "properties": own})]
    for name, table in _tables(monitor):
        if table["properties"]:
            parts += [f"## `[monitor.NAME.{name}]`\n", _keys(table)]
    return "\n".join(parts)


def _tables(schema: Schema) -> Iterator[tuple[str, Schema]]:
    return ((key, table) for key, table in schema["properties"].items() if is_table(table))


def _keys(table: Schema) -> str:
    rows = [["Key", "Takes", "Default", "Meaning"], ["---"] * 4]
    for key, schema in table["properties"].items():
        if not is_table(schema):
            default = "" if schema.get("default") is None else f"`{as_toml(schema['default'])}`"
            default = "required" if key in table.get("required", ()) else default
            rows.append([f"`{key}`", allowed(schema), default, _sentence(schema)])
    return _markdown(rows)


def _sentence(schema: Schema) -> str:
    return " ".join(schema.get("description", "").split())


def _markdown(rows: list[list[str]]) -> str:
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in rows)


if __name__ == "__main__":
    print(reference(), end="")
