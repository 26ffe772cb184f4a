"""Every password that a config holds or points to."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from respd.config.document import Fault
from respd.config.model import Config
from respd.config.schema import KeyPath
from respd.core.errors import ConfigError
from respd.settings.secrets import read_secret

_TOKEN = re.compile(r"[^/:@?&=#,\s]{8,}")


def passwords(config: Config) -> Iterator[str]:
    """Those that can be read now, for the log to hide."""
    for section in (config.mqtt, config.web):
        if section and section.password:
            yield section.password.get_secret_value()
    for monitor in config.monitor.values():
        if monitor.source_kind == "stream" and (password := urlsplit(monitor.source).password):
            yield from (password, unquote(password))
    if notify := config.notify:
        urls = (*notify.urls, *notify.escalate_urls, notify.heartbeat_url)
        for url in filter(None, urls):
            yield from _tokens(url.get_secret_value())
    for _, file in _files(config):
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


def _files(config: Config) -> Iterator[tuple[KeyPath, Path]]:
    for table, section in (("mqtt", config.mqtt), ("web", config.web)):
        if section and section.password_file:
            yield (table, "password_file"), section.password_file
    for name, monitor in config.monitor.items():
        if monitor.source_password_file:
            yield ("monitor", name, "source_password_file"), monitor.source_password_file
