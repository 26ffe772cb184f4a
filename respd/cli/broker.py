"""The options by which `watch` and `send` find the broker."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from respd.config.document import parse_document
from respd.config.file import DEFAULT_PATH, read_config_text
from respd.config.overrides import apply_overrides
from respd.config.schema import schema_of
from respd.config.validation import validate
from respd.core.errors import ConfigError
from respd.outputs.mqtt.client import Link
from respd.outputs.mqtt.failures import BrokerError
from respd.settings.mqtt import MqttSettings
from respd.settings.section import Section

BrokerConfig = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help=f"Use the broker of this config. Default: {DEFAULT_PATH}, unless --host is given.",
    ),
]
Host = Annotated[
    str | None, typer.Option(metavar="NAME[:PORT]", help="The broker's name or address.")
]
Port = Annotated[int | None, typer.Option(metavar="NUMBER", help="The broker's port.")]
BrokerKeys = Annotated[
    list[str] | None,
    typer.Option(
        "--mqtt",
        metavar="KEY=VALUE",
        help="Any other key of the config's mqtt table, such as username=vet, "
        "password_file=pass.txt or ca_file=ca.pem. May be repeated.",
    ),
]


def split_address(address: str, port: int | None) -> tuple[str, int | None]:
    """The host and port of `hub.local:1884`. An address without a port gets `port`."""
    match = re.fullmatch(r"([^:]+):(\d{1,5})", address)
    return (match[1], int(match[2])) if match else (address, port)


def find_broker(
    config: Path | None, host: str | None, port: int | None, keys: list[str] | None
) -> MqttSettings:
    """The config's broker, or this machine's without one, with the options on top."""
    if config is None and host is None and DEFAULT_PATH.exists():
        config = DEFAULT_PATH
    table: dict[str, Any] = {}
    if config is not None:
        if (configured := _configured_broker(config)) is None:
            raise ConfigError(f"{config} has no [mqtt] table; name the broker with --host")
        table = configured.model_dump(exclude_unset=True)
    if host is not None:
        host, port = split_address(host, port)
    table |= {
        key: value for key, value in {"host": host, "port": port}.items() if value is not None
    }
    return apply_overrides(MqttSettings, table, keys or [])


class _BrokerTable(Section):
    mqtt: MqttSettings


def _configured_broker(path: Path) -> MqttSettings | None:
    """The `[mqtt]` table alone, since the monitors' settings would load the vision libraries."""
    document = parse_document(read_config_text(path), schema_of(_BrokerTable))
    table = validate(_BrokerTable, {"mqtt": document.tables.get("mqtt")})
    if isinstance(table, _BrokerTable) and not document.faults:
        return table.mqtt
    from respd.config.loading import load_config  # it lists every fault with its line

    return load_config(path).mqtt


def connect(settings: MqttSettings, topics: Sequence[str]) -> Link:
    """A link that hears these topics. Raises a RespdError that names the broker."""
    where = f"the broker at {settings.where}"
    try:
        link = Link(settings, topics)
    except BrokerError as error:
        raise BrokerError(f"cannot connect to {where}: {error}") from None
    if link.subscription_refused:
        link.close()
        raise BrokerError(f"{where} does not let this user read the topics under respd/")
    return link
