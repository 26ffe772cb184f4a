"""What can still be read of a recording that the SDK refuses to open."""

import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from respd.core.errors import InputError

_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format, offered_qos_profiles);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
"""
_COLUMNS = {
    "topics": ("id", "name", "type", "serialization_format", "offered_qos_profiles"),
    "messages": ("id", "topic_id", "timestamp", "data"),
}


def salvage(path: Path, folder: Path, on_progress: Callable[[], None]) -> Path:
    """Copy a `.db3` up to its first fault into the folder. Raises InputError."""
    if path.suffix != ".db3":
        raise InputError("it is cut off or damaged; ROS's `rosbag reindex` may mend a copy")
    if shutil.disk_usage(folder).free < 2 * path.stat().st_size:
        raise InputError(f"it is damaged, and {folder.parent} has no room for a mended copy")
    copy = folder / "salvaged.db3"
    address = f"{path.absolute().as_uri()}?immutable=1"
    with closing(sqlite3.connect(copy)) as sound:
        sound.executescript(_SCHEMA)
        sound.set_progress_handler(on_progress, 1000)
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as damaged:
            damaged.execute("PRAGMA writable_schema = ON")  # read on, though the file is too short
            for table, columns in _COLUMNS.items():
                rows = damaged.execute(f"SELECT {', '.join(columns)} FROM {table} ORDER BY id")
                sound.executemany(
                    f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})", rows
                )
        sound.commit()
        if not sound.execute("SELECT 1 FROM messages LIMIT 1").fetchone():
            raise InputError("it is damaged, and none of its frames can be read")
    return copy
