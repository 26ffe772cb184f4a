"""What `respd export` looks for."""

from datetime import datetime, timezone

import pytest

from respd.core.errors import RespdError
from respd.core.reading import AlarmStatus, Reading
from respd.methods.registry import ChainSettings
from respd.offline.evaluation.export import export
from respd.outputs.base import Report
from respd.records.history.writer import History
from respd.settings.commands import Arrive, Count, Depart
from respd.settings.history import HistorySettings

START = 1_773_525_600


def test_the_clip_of_a_count_is_sought_in_the_cage_where_it_was_made(tmp_path):
    origin = {"from_box": "icu", "from_monitor": "a", "from_patient": 1}
    seconds = [
        ("a", Count(breaths=20)),
        ("a", Depart(to="b", stay="one")),
        ("b", Arrive(stay="one", limits={}, alarms={}, **origin)),
    ]
    history = History(HistorySettings(), tmp_path)
    for t, (cage, command) in enumerate(seconds, 1):
        time, reading = datetime.fromtimestamp(START + t, timezone.utc), Reading(t, "breathing", 20)
        history.publish(
            Report(
                cage, time, reading, AlarmStatus(), (), None, ChainSettings(), commands=(command,)
            )
        )
    history.close()
    history.settle()
    with pytest.raises(RespdError, match=r"to export: a \w+-count: there is no clip of it$"):
        export(tmp_path, tmp_path / "out", None)
