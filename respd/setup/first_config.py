"""A first config file, with its passwords in files of their own."""

import os
import secrets
import stat
import tempfile
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from respd.capture.secrets import redact
from respd.config.document import parse_document
from respd.config.file import read_config_text
from respd.config.loading import DEFAULT_PATH, load_config
from respd.config.model import Config
from respd.config.overrides import apply_overrides
from respd.config.schema import as_key, as_toml, schema_of
from respd.core.errors import ConfigError, RespdError
from respd.core.frame import Box
from respd.records.storage import file_name
from respd.setup.files import SERVICE_GROUP as SERVICE_GROUP
from respd.setup.files import make_private, set_aside

SERVICE_STATE_DIR = Path("/var/lib/respd")
PAGE_PORT = 8080
MORNING = "08:30"  # of the push that gives the night's rate, under `trend`
PAGE_PASSWORD_BYTES = 9  # twelve characters: it is typed on a phone
NTFY, TOPIC_BYTES = "ntfys://ntfy.sh/", 10  # the topic's name is its only password
WATCH_COMMENT = (
    "# A profile's limits are only a start. A vet sets rate_low, rate_high and apnea_seconds.",
)
TREND_COMMENT = (
    "# In trend mode, nothing rings if breathing stops.",
    "# A profile's limits are only a start. A vet sets rate_resting and rate_high.",
)


@dataclass(frozen=True, slots=True)
class Answers:
    """What `respd init` has been told."""

    source: str
    name: str
    profile: str
    method: str
    box: str | None
    mqtt_host: str | None
    mqtt_port: int | None
    mqtt_user: str | None
    mqtt_password: str | None
    page: bool
    notify: tuple[str, ...] = ()
    clips: bool = False
    cages: tuple[tuple[str, Box], ...] = ()  # names and regions; they take the place of `name`
    size: tuple[int, int] | None = None  # of the picture that the regions are in, if it was given
    mode: str = "watch"


@dataclass(frozen=True, slots=True)
class Draft:
    """A file that is yet to be written."""

    path: Path
    text: str
    secret: bool


def push_address(answer: str) -> str:
    """The answer itself, or for the word `ntfy` a new topic there that nobody can guess."""
    if answer.strip().lower() == "ntfy":
        return f"{NTFY}respd-{secrets.token_hex(TOPIC_BYTES)}"
    return answer.strip()


def password_path(config: Path, purpose: str) -> Path:
    """The file beside the config that holds one of its passwords."""
    return config.absolute().with_name(f"{config.stem}-{purpose}-password")


def draft_config(answers: Answers, path: Path) -> list[Draft]:
    """The password files, then the config. Raises ConfigError if it would not pass the check."""
    drafts = []

    def kept_apart(purpose: str, password: str) -> str:
        file = password_path(path, purpose)
        drafts.append(Draft(file, password + "\n", secret=True))
        return str(file)

    monitor = _monitor_table(answers, lambda password: kept_apart("camera", password))
    state_dir = str(SERVICE_STATE_DIR) if path == DEFAULT_PATH else None
    tables: dict[tuple[str, ...], dict[str, Any]] = {
        (): {"box": answers.box, "state_dir": state_dir}
    }
    if answers.mqtt_host:
        tables["mqtt",] = {
            "host": answers.mqtt_host,
            "port": answers.mqtt_port,
            "username": answers.mqtt_user,
            "password_file": answers.mqtt_password and kept_apart("mqtt", answers.mqtt_password),
        }
    if answers.notify:
        is_trend = monitor["mode"] == "trend"
        tables["notify",] = {"urls": list(answers.notify), "morning": MORNING if is_trend else None}
    if answers.clips:
        tables["clips",] = {"enabled": True}
    if answers.page:
        password_file = kept_apart("page", secrets.token_urlsafe(PAGE_PASSWORD_BYTES))
        tables["web",] = {"listen": f"0.0.0.0:{PAGE_PORT}", "password_file": password_file}
    tables |= {("monitor", name): keys for name, keys in _monitors(answers, monitor).items()}
    tables = {
        name: {key: value for key, value in keys.items() if value not in (None, "")}
        for name, keys in tables.items()
    }
    _check(tables)
    _check_addresses(answers.notify)
    # A push address holds a token, as some cameras' paths do. Then the config itself is a secret.
    secret = _holds_token(monitor) or bool(answers.notify)
    return [*drafts, Draft(path, _as_text(tables), secret)]


def draft_addition(answers: Answers, path: Path) -> list[Draft]:
    """The camera's password file, then the config as it is with more monitors at its end."""
    text, monitors = read_config_text(path), load_config(path).monitor
    drafts = []

    def kept_apart(password: str) -> str:
        file = password_path(path, f"camera-{file_name(answers.name)}")
        drafts.append(Draft(file, password + "\n", secret=True))
        return str(file)

    monitor = _monitor_table(answers, kept_apart)
    lines, defaults = [text.rstrip("\n")], defaults_of(path)
    for name, keys in _monitors(answers, monitor).items():
        if name in monitors:
            raise ConfigError(f"{path} has a monitor {name!r} already; choose another --name")
        own = {key: value for key, value in keys.items() if value != defaults.get(key)}
        lines += _table_lines(("monitor", name), own)
    text = "\n".join([*lines, ""])
    document = parse_document(text, schema_of(Config))
    if document.faults:
        raise ConfigError(f"cannot add to {path}: {document.faults[0].message}")
    apply_overrides(Config, document.tables, ())
    is_private = not path.stat().st_mode & stat.S_IROTH
    return [*drafts, Draft(path, text, is_private or _holds_token(monitor))]


def free_name(path: Path) -> str:
    """The first of `kennel-1`, `kennel-2` and so on that the config does not have."""
    return free_names("kennel", 1, load_config(path).monitor)[0]


def free_names(stem: str, number: int, taken: Collection[str]) -> list[str]:
    """The first of `STEM-1`, `STEM-2` and so on that are not taken."""
    return list(islice((name for n in count(1) if (name := f"{stem}-{n}") not in taken), number))


def defaults_of(path: Path) -> dict[str, Any]:
    """The config's `[defaults]` table, as it is written."""
    defaults = parse_document(read_config_text(path), schema_of(Config)).tables.get("defaults")
    return defaults if isinstance(defaults, dict) else {}


def save(draft: Draft) -> Path | None:
    """Write the whole file or none. What was there is kept under the name that is returned."""
    path, backup = draft.path, None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as private:
            new = Path(private, path.name)
            with new.open("w", encoding="utf-8") as file:
                file.write(draft.text)
                file.flush()
                os.fsync(file.fileno())
            new.chmod(0o644)
            if draft.secret:
                make_private(new)
            backup = set_aside(path)
            new.rename(path)
    except OSError as error:
        cure = "; use sudo, or choose a file with --config" * isinstance(error, PermissionError)
        raise RespdError(f"cannot write {path}: {error.strerror}{cure}") from None
    return backup


def _monitor_table(answers: Answers, keep_apart: Callable[[str], str]) -> dict[str, Any]:
    source, password = _without_password(answers.source.strip())
    mode = answers.mode.strip().lower()
    is_local_file = not source.startswith("/") and Path(source).is_file()
    return {
        "source": str(Path(source).absolute()) if is_local_file else source,
        **({"source_password_file": keep_apart(password)} if password else {}),
        "profile": answers.profile.lower(),
        "method": answers.method.lower(),
        "mode": mode,
        # At the hub an advisory makes no sound, and this alarm is what `trend` is for.
        **({"alarms": {"rate_rising": "warning"}} if mode == "trend" else {}),
    }


def _monitors(answers: Answers, keys: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The table of each cage, or of the one monitor."""
    if len(dict(answers.cages)) < len(answers.cages):
        raise ConfigError("two cages have the same name")
    if answers.size and "://" not in keys["source"] and not Path(keys["source"]).is_file():
        keys = keys | {
            "width": answers.size[0],
            "height": answers.size[1],
        }  # a webcam must be asked
    cages = {name: keys | {"region": list(region)} for name, region in answers.cages}
    return cages or {answers.name: keys}


def _holds_token(monitor: dict[str, Any]) -> bool:
    return bool(redact(monitor["source"]) != monitor["source"])


def _without_password(source: str) -> tuple[str, str | None]:
    try:
        parts = urlsplit(source)
    except ValueError:  # the check will say what is wrong with it
        return source, None
    if not (parts.username and parts.password):
        return source, None
    host = parts.netloc.rpartition("@")[2]
    return parts._replace(netloc=f"{parts.username}@{host}").geturl(), unquote(parts.password)


def _check(tables: dict[tuple[str, ...], dict[str, Any]]) -> None:
    nested: dict[str, Any] = {}
    for name, keys in tables.items():
        table = nested
        for part in name:
            table = table.setdefault(part, {})
        table.update(keys)
    apply_overrides(Config, nested, ())


def _check_addresses(urls: tuple[str, ...]) -> None:
    for number, url in enumerate(urls, 1):
        from respd.outputs.push.address import address_fault  # Apprise is slow to load

        if fault := address_fault(number, url):
            raise ConfigError(f"notify.urls: {fault}")


def _table_lines(name: tuple[str, ...], keys: dict[str, Any]) -> list[str]:
    heading = ["", f"[{'.'.join(map(as_key, name))}]"] if name else []
    return heading + [f"{key} = {as_toml(value)}" for key, value in keys.items()]


def _as_text(tables: dict[tuple[str, ...], dict[str, Any]]) -> str:
    lines = ["# Settings of respd. docs/admin/configuration.md lists every key."]
    for name, keys in tables.items():
        lines += _table_lines(name, keys)
    is_trend = any(keys.get("mode") == "trend" for keys in tables.values())
    return "\n".join([*lines, *(TREND_COMMENT if is_trend else WATCH_COMMENT), ""])
