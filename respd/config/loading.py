"""Read the config file, and list all that is wrong with it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from respd.config.advice import advise
from respd.config.defaults import Tables, inherited, with_defaults
from respd.config.document import Document, Fault, parse_document
from respd.config.file import DEFAULT_PATH as DEFAULT_PATH
from respd.config.file import LARGEST_CONFIG_BYTES as LARGEST_CONFIG_BYTES
from respd.config.file import read_config_text
from respd.config.model import Config
from respd.config.overrides import overridden
from respd.config.schema import find, is_table, schema_of
from respd.config.validation import dotted, validate
from respd.core.errors import ConfigError, RespdError
from respd.outputs.push.settings import NotifySettings

MOST_FAULTS_LISTED = 50  # past this it is some other kind of file


@dataclass(frozen=True, slots=True)
class Checked:
    """A config with no faults, and what in it is allowed but unwise."""

    config: Config
    warnings: tuple[str, ...]


def load_config(path: Path) -> Config:
    """The settings in a file. Raises ConfigError, with a line for each fault."""
    return check_config(path).config


def check_config(path: Path, overrides: Iterable[str] = (), *, models: bool = False) -> Checked:
    """Like `load_config`, with warnings, and with assignments such as `mqtt.port=1884` on top.

    `models` loads the model files that it names too, and has Apprise read its addresses. The daemon
    leaves that to each monitor and address, so that one that is wrong does not stop the others.
    """
    schema = schema_of(Config)
    document = parse_document(read_config_text(path), schema)
    tables = overridden(document.tables, overrides, schema)
    config, found = validate(Config, with_defaults(tables)), _wrong_defaults(tables)
    if isinstance(config, Config):
        found += [*_wrong_models(config), *wrong_addresses(config.notify)] if models else []
        if not found and not document.faults:
            advice = _placed_once(advise(config, tables), tables)
            return Checked(config, tuple(_listed(path, document, advice)))
    else:
        told = {fault.path for fault in found}
        found += [fault for fault in _placed_once(config, tables) if fault.path not in told]
    raise config_error(path, document, found)


def config_error(path: Path, document: Document, found: list[Fault]) -> ConfigError:
    """It lists the faults of syntax and these others, each with its line."""
    faults = document.faults + [fault for fault in found if not _is_echo(fault, document)]
    count = f"{len(faults)} fault{'s' * (len(faults) > 1)} in {path}"
    return ConfigError("\n".join([count, *_listed(path, document, faults)[:MOST_FAULTS_LISTED]]))


def _wrong_defaults(tables: Tables) -> list[Fault]:
    """Each key is judged even if no monitor takes it. How keys fit together, each monitor shows."""
    if not isinstance(defaults := tables.get("defaults"), dict):
        return []
    alone = validate(Config, {"monitor": {"defaults": {"source": "any", **defaults}}})
    return [
        Fault(fault.path[1:], fault.message.replace("[monitor.defaults", "[defaults"))
        for fault in (alone if isinstance(alone, list) else ())
        if len(fault.path) > 2 and not _is_about_several_keys(fault, defaults)
    ]


def _is_about_several_keys(fault: Fault, defaults: Tables) -> bool:
    is_given_as_table = isinstance(defaults.get(fault.path[-1]), dict)
    return is_given_as_table and is_table(find(schema_of(Config), fault.path))


def _placed_once(faults: list[Fault], tables: Tables) -> list[Fault]:
    """What is said of a key from `[defaults]` is said there, and not for each monitor."""
    placed = (replace(fault, path=inherited(tables, fault.path) or fault.path) for fault in faults)
    return list(dict.fromkeys(placed))


def _wrong_models(config: Config) -> Iterator[Fault]:
    for name, monitor in config.monitor.items():
        if monitor.options.names_file:
            try:
                monitor.options.build(monitor, None)
            except RespdError as error:
                yield Fault(("monitor", name, monitor.method), str(error))


def wrong_addresses(notify: NotifySettings | None) -> Iterator[Fault]:
    """Those that no push can go to."""
    for key, number, url in notify.addresses() if notify else ():
        from respd.outputs.push.address import address_fault  # Apprise is slow to load

        if fault := address_fault(number, url):
            yield Fault(("notify", key), fault)


def _is_echo(fault: Fault, document: Document) -> bool:
    """Whether a key is only missing because its line could not be read."""
    return fault.path not in document.lines and any(
        unread.path[: len(fault.path)] == fault.path or (not unread.path and len(fault.path) == 1)
        for unread in document.faults
    )


def _listed(path: Path, document: Document, faults: list[Fault]) -> list[str]:
    placed = [(fault.line or document.line_of(fault.path) or 0, fault) for fault in faults]
    return [
        ": ".join(
            filter(None, (f"{path}:{line}" if line else str(path), dotted(f.path), f.message))
        )
        for line, f in sorted(placed, key=lambda pair: pair[0])
    ]
