"""Writes docs/admin/configuration.md from the settings: `python -m respd.config.reference`."""

from collections.abc import Iterator

from respd.config.loading import DEFAULT_PATH, LARGEST_CONFIG_BYTES
from respd.config.model import LONGEST_NAME, MOST_MONITORS, Config, MonitorSettings
from respd.config.schema import (
    Schema,
    allowed_in_brief,
    as_toml,
    find,
    holds_names,
    is_table,
    schema_of,
)
from respd.methods.registry import METHODS, ChainSettings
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
the exit code at 0. It also tries the model files that the keys name.
Other pages cover [reloading](service.md#reload), [passwords](service.md#passwords) and
[the limits of each profile](alarms.md#profiles).

- `run` and `check` take `--set KEY=VALUE` on top of the file: `--set monitor.kennel-1.profile=cat`.
  For `analyze`, the keys are those of a monitor: `--set pose.roi=abdomen`.
- An unknown key is a fault. Keys and fixed choices may be in any letter case; names keep theirs.
- The file may be UTF-8 or UTF-16, with or without a byte-order mark, with any line ending.
  Typographic quotes and a decimal comma (`12,5`) are understood, but not inside a list of numbers.
- A rectangle is `[x, y, width, height]`, in the source's pixels from the top left corner.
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
    parts += [*_alarm_table(find(monitor, ("alarms",))), *_method_tables(monitor)]
    return "\n".join(parts)


def _tables(schema: Schema) -> Iterator[tuple[str, Schema]]:
    return ((key, table) for key, table in schema["properties"].items() if is_table(table))


def _keys(table: Schema) -> str:
    rows = [["Key", "Takes", "Default", "Meaning"], ["---"] * 4]
    for key, schema in table["properties"].items():
        if not is_table(schema):
            default = "" if schema.get("default") is None else f"`{as_toml(schema['default'])}`"
            default = "required" if key in table.get("required", ()) else default
            rows.append([f"`{key}`", allowed_in_brief(schema), default, _sentence(schema)])
    return _markdown(rows)


def _method_tables(monitor: Schema) -> Iterator[str]:
    """A key that two methods have alike stands under the first."""
    first: dict[str, tuple[str, Schema]] = {}
    for name, table in _tables(monitor):
        keys = table["properties"]
        if name in METHODS and keys:
            alike = [key for key in keys if key in first and first[key][1] == keys[key]]
            own = {key: each for key, each in keys.items() if key not in alike}
            yield f"## `[monitor.NAME.{name}]`\n"
            for other in dict.fromkeys(first[key][0] for key in alike):
                shared = " and ".join(f"`{key}`" for key in alike if first[key][0] == other)
                yield f"It has {shared}, as [`{other}`](#monitorname{other}) does.\n"
            if own:
                yield _keys({**table, "properties": own})
            first = {key: (name, each) for key, each in own.items()} | first


def _alarm_table(table: Schema) -> Iterator[str]:
    yield "## `[monitor.NAME.alarms]`\n"
    takes = allowed_in_brief(table["properties"]["apnea"])
    yield f"Each key is the name of an [alarm](alarms.md), and takes one of {takes}.\n"


def _sentence(schema: Schema) -> str:
    return " ".join(schema.get("description", "").split())


def _markdown(rows: list[list[str]]) -> str:
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in rows)


if __name__ == "__main__":
    print(reference(), end="")
