"""Traces, as spreadsheets and loggers save them."""

import tracemalloc
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from respd.capture.files import open_file
from respd.core.errors import InputError

TIMES = np.arange(400) / 20
VALUES = np.round(1000 + 600 * np.sin(TIMES), 2)
MIDNIGHT = datetime(2026, 3, 1) - timedelta(seconds=7)


def table(header="time,chest", row="{t},{v}"):
    def line(n, t, v):
        moment = MIDNIGHT + timedelta(seconds=t)
        return row.format(n=n, t=t, v=v, ms=round(1000 * t), unix=1.7e9 + t, at=moment)

    return "\n".join([header, *map(line, range(400), TIMES.tolist(), VALUES.tolist())]) + "\n"


def read(tmp_path, content):
    path = tmp_path / "trace.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with open_file(path) as file:
        return np.array([(row.time, *row.values) for row in file]), file.warnings


CLEAN = table()
GERMAN = str.maketrans(".,", ",.")
SPELLINGS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": table("time,Brustkorb (µm)").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 100_000,
    "capitals": table(" TIME , Chest "),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": table("#  time   chest", "{t:8.2f} {v:12.4e}"),
    "no first time": CLEAN.replace("\n0.0,", "\n#N/A,"),
    "quoted": table('"time","chest"', '"{t}","{v}"'),
    "decimal commas": table("time;chest", "{t};{v}").translate(GERMAN),
    "quoted decimal commas": table("time|chest", '"{t}"|"{v}"').translate(GERMAN).replace("|", ","),
    "thousands": table("time_ms,chest", '"{ms:,}","{v:,}"'),
    "german thousands": table("time_ms;chest", "{ms:,};{v:,}").translate(GERMAN),
    "title": "sep=,\nBella, time under the camera\nStart time,22:00\nt,0.05\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "repeated header": CLEAN.replace("\n10.0,", "\ntime,chest\n10.0,"),
    "time last": table("chest,time", "{v},{t}"),
    "index": table(",frame,time,chest", "{n},{n},{t},{v}"),
    **{h: table(f"{h},chest") for h in ("Zeit (s)", "Run 1:Time(s)", "時間", "Kellonaika [s]")},
    "a row of units": table("Dauer,Weg\nms,mm", "{ms},{v}"),
    "unnamed clock times": table("Klocka,Bröst", "{at:%Y-%m-%d %H:%M:%S.%f},{v}"),
    "foreign title under notes": "Start time,22:00\nt,0.05\n\n" + table("Dauer (s),Weg"),
    "unix": table("timestamp,chest", "{unix},{v}"),
    **{h: table(f"{h},chest", "{ms},{v}") for h in ("time_ms", "Time (ms)", "timeMs", "t [msec]")},
    "microseconds": table("time (µs),chest", "{ms}000,{v}"),
    "iso": table(row="{at:%Y-%m-%dT%H:%M:%S.%f}+01:00,{v}"),
    "iso in whole seconds": table(row="{at:%Y-%m-%d %H:%M:%S},{v}"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_rows(tmp_path, name):
    rows, warnings = read(tmp_path, SPELLINGS[name])
    assert rows == pytest.approx(np.column_stack([TIMES, VALUES]), abs=0.051)
    assert rows[:, 0] == pytest.approx(TIMES, abs=1e-4) and not warnings


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (table(row="{at:%H:%M:%S.%f},{v}"), "go backwards"),
        (table("time,chest,note", "{t},{v},asleep"), "'note' holds text"),
        (CLEAN + "Mean,1000\n", "line 402"),
        (CLEAN + "20.0,1e", "cut off in line 402"),
        (table("time,chest\ns,mm"), "line 2"),
        (table("time,chest\n-,-"), "line 2"),
        (table("time,chest\n-,mm"), "line 2"),
    ],
    ids=["midnight", "notes", "totals", "cut off", "units", "no units", "some units"],
)
def test_what_is_left_out_or_mended_is_said(tmp_path, content, warning):
    rows, warnings = read(tmp_path, content)
    assert rows == pytest.approx(np.column_stack([TIMES, VALUES]), abs=1e-4)
    assert len(warnings) == 1 and warning in warnings[0]


def test_empty_and_wild_cells_are_nan(tmp_path):
    rows, _ = read(tmp_path, "time,a,b\n0,1,2\n0.1,,#N/A\n0.2,3\n,inf,1e300\n0.4,\u22125,6\n")
    nan = np.nan
    expected = [[0, 1, 2], [0.1, nan, nan], [0.2, 3, nan], [0.3, nan, nan], [0.4, -5, 6]]
    np.testing.assert_allclose(rows, expected)
    assert read(tmp_path, table(row="{t},"))[1] == ["every cell of displacement is empty"]


def test_a_recording_s_flow_is_summed_and_its_other_columns_are_not_displacement(tmp_path):
    header = "timestamp,vertical_motion,roi_width,roi_height,confidence,roi_mode\n"
    flows = ["0.5", "0.25", "", "-1"]
    text = "".join(f"{n / 10},{flow},80,60,0.9,chest\n" for n, flow in enumerate(flows))
    rows, warnings = read(tmp_path, header + text)
    np.testing.assert_allclose(rows[:, 1:], [[0.5], [0.75], [np.nan], [-0.25]])
    assert not warnings


REFUSED = {
    "name the column time_ms": table(row="{ms},{v}"),
    "needs a header row with a `time`": "Dear Sir,\nthis is a letter.\n",
    "no time column; give its rows a second with --sample-rate": table("a,b", "{n},{v}"),
    "a pulse or a rate, and no breathing wave.*--column": table("time,pleth"),
    "fewer than two rows": "time,chest\n",
    "do not rise": table(row="-{t},{v}"),
    "no column of numbers.*line 2: 'dog'": table(row="{t},dog"),
    "line 2: 4 cells under a header of 2": CLEAN.replace(".", ","),
    "line 202: 'oops' in column 'chest'": CLEAN.replace("\n10.0,", "\n10.0,oops\n"),
    "fraction or thousands": 'time_ms,a\n0,"1,234"\n50,"1,236"\n',
    "not seconds or an ISO 8601": table(row="{at:%d/%m/%Y %H:%M:%S},{v}"),
    "analyze the _raw.csv": "timestamp,respiration_rate,confidence,actual_fs\n1,12,1,15\n",
    "over 65536 characters": CLEAN + "1" * 100_000,
    "more than 256 columns": table("time" + ",a" * 300, "{t}" + ",{v}" * 300),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_could_be_misread_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, REFUSED[cause])


@pytest.mark.slow
def test_memory_stays_flat(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("time,a\n" + "".join(f"{n / 10},{n}\n" for n in range(30_000)))
    with open_file(path) as file:
        tracemalloc.start()
        count = sum(1 for _ in file)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert count == 30_000 and peak < path.stat().st_size / 4


PIECES = st.sampled_from(
    [
        *',;\t"\n\r\0 #:-.e0159',
        *("time", "nan", "inf", "1e999", "1e-300", "9" * 20, "1,234", "0.1", "\n0.2,", "\u0663"),
        *("2026-02-30T00:00:00", "2026-01-01 00:00:00Z", "00:00.1", "time_ms", "vertical_motion"),
    ]
)


@settings(max_examples=300)
@given(st.sampled_from(["", "time,a\n", "time,a\n0,1\n0.1,2\n", "a;t\n1;0\n"]), st.lists(PIECES))
def test_any_text_gives_rising_rows_or_a_message(tmp_path_factory, head, pieces):
    with suppress(InputError):
        rows, _ = read(tmp_path_factory.getbasetemp(), head + "".join(pieces))
        assert len(rows) and np.all(np.diff(rows[:, 0]) > 0) and not np.isinf(rows).any()
