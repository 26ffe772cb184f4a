"""Every password that a config holds or points to."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pydantic import SecretStr

from respd.config.document import Fault
from respd.config.model import Config
from respd.config.schema import KeyPath
from respd.core.errors import ConfigError
from respd.settings.secrets import read_secret
from respd.settings.section import Section

_TOKEN = re.compile(r"[^/:@?&=#,\s]{8,}")


def passwords(config: Config) -> Iterator[str]:
    """Those that can be read now, for the log to hide."""
    yield from output_passwords(*_tables(config).values())
    for monitor in config.monitor.values():
        if monitor.source_kind == "stream" and (password := urlsplit(monitor.source).password):
            yield from (password, unquote(password))
        if monitor.source_password_file:
            with suppress(ConfigError):
                yield read_secret(monitor.source_password_file)


def output_passwords(*tables: Section | None) -> Iterator[str]:
    """Likewise, of any output's table: each `SecretStr` in it, and its `password_file`."""
    for table in filter(None, tables):
        for _, value in table:
            for each in value if isinstance(value, tuple) else (value,):
                if isinstance(each, SecretStr) and each.get_secret_value():
                    yield from _tokens(each.get_secret_value())
        if file := getattr(table, "password_file", None):
            with suppress(ConfigError):
                yield read_secret(file)


def unreadable_passwords(config: Config) -> Iterator[Fault]:
    """The password files that this process cannot read."""
    for path, file in _files(config):
        try:
            read_secret(file)
        except ConfigError as error:
            yield Fault(path, str(error))


def _tokens(url: str) -> Iterator[str]:
    """The address, and each part of it that may be a token: long, and not a word or a host."""
    yield url
    for token in _TOKEN.findall(url.partition("://")[2]):
        if not token.isalpha() and "." not in token:
            yield from (token, unquote(token))


def _tables(config: Config) -> dict[str, Section]:
    return {key: table for key, table in config if isinstance(table, Section)}


def _files(config: Config) -> Iterator[tuple[KeyPath, Path]]:
    for key, table in _tables(config).items():
        if file := getattr(table, "password_file", None):
            yield (key, "password_file"), file
    for name, monitor in config.monitor.items():
        if monitor.source_password_file:
            yield ("monitor", name, "source_password_file"), monitor.source_password_file
