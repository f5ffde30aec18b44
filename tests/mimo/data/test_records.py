"""Files as people save them must give the record of a clean one."""

import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mimo

TIME = 30.0 * np.arange(12)
VALVE, HEAT = 40.5 + 5 * (TIME > 100), (1200.25 + TIME / 8)
START = datetime.datetime(2024, 1, 31, 23, 57)
MOMENTS = [START + datetime.timedelta(seconds=t) for t in TIME]


def text(header="Time (s),Valve (%),Temp (°C)", row="{t:g},{u},{y}", order=1):
    rows = [row.format(t=t, u=u, y=y, m=m) for t, u, y, m in zip(TIME, VALVE, HEAT, MOMENTS, strict=True)]
    return "\n".join([*filter(None, [header]), *rows[::order]]) + "\n"


def read(tmp_path, content, inputs="valve", outputs="TEMP", **options):
    (tmp_path / "test.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return mimo.read_record(tmp_path / "test.txt", inputs, outputs, **options)


def assert_clean(record):
    signals = [record.time, *record.inputs.values(), *record.outputs.values()]
    assert np.array(signals) == pytest.approx(np.array([TIME, VALVE, HEAT]))


STAMPED = "Stamp,Valve,Temp"
FORMS = {
    "semicolons and decimal commas": text().replace(",", ";").replace(".", ","),
    "grouped thousands": text("Time (s);Valve;Temp", "{t:g};{u};{y:_}").replace(".", ",").replace("_", "."),
    "quoted decimal commas": text(row='{t:g}|"{u}"|"{y}"').replace(".", ",").replace("|", ","),
    "tabs in UTF-16": text().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "BOM": text().encode("utf-8-sig"),
    "cp1252": text().encode("cp1252"),
    "aligned": text("  Time (s)   Valve (%)   Temp (°C)", "{t:10.1f}{u:12.2f}{y:12.3f}"),
    "aligned with decimal commas": text("Time[s] Valve Temp", "{t:g} {u} {y}").replace(".", ","),
    "aligned with dates": text(
        "Stamp                     Valve      Temp", "{m:%m/%d/%Y %I:%M:%S %p}  {u:7.2f}  {y:9.3f}"
    ),
    "title and metadata": "Unit 3 step test\nExported:,2024-02-01\nInterval,30\n\n" + text(),
    "tag, description and unit": text("Time,FC101.OP,TI102.PV\n,Valve,Temp\ns,%,°C"),
    "padded names": text(" time [sec] ,  VALVE  , temp ", "{t:g} , {u} , {y} "),
    "empty rows and columns": text(row="{t:g},{u},{y},,\n,,,,") + "\n\n",
    "quality columns": text("Time (s),Valve,Quality,Temp,Quality", "{t:g},{u},Good,{y},Good"),
    "time last": text("Temp,Valve,Time (s)", "{y},{u},{t:g}"),
    "time for each signal": text("Time,Valve,Time,Temp", "{m},{u},{m},{y}"),
    "repeated rows": text(row="{t:g},{u},{y}\n{t:g},{u},{y}"),
    "newest first": text(STAMPED, "{m},{u},{y}", order=-1),
    "clock past midnight": text(STAMPED, "{m:%H:%M:%S},{u},{y}"),
    "clock past midnight, newest first": text(STAMPED, "{m:%I:%M:%S %p},{u},{y}", order=-1),
    "day first": text(STAMPED, "{m:%d.%m.%Y %H:%M:%S},{u},{y}"),
    "month name": text(STAMPED, "{m:%d-%b-%y %H:%M:%S},{u},{y}"),
    "date beside time": text("Date,Time,Valve,Temp", "{m:%Y-%m-%d},{m:%H:%M:%S},{u},{y}"),
    "change of time zone": re.sub(
        r"T00(:..:..)\+01", r"T01\1+02", text(STAMPED, "{m:%Y-%m-%dT%H:%M:%S}+01:00,{u},{y}")
    ),
    "a signal named T": text(STAMPED + ",T", "{m},{u},{y},{y}"),
    "a counter of hours": text(STAMPED + ",Time on stream (h)", "{m},{u},{y},1200"),
    "a level named h": text(STAMPED + ",h (m)", "{m},{u},{y},{y}"),
    "weekday and year last": text(STAMPED, "{m:%a %b %d %H:%M:%S %Y},{u},{y}"),
    "year first with a month name": text(STAMPED, "{m:%Y-%b-%d %H:%M:%S},{u},{y}"),
    "PM before the time": text(STAMPED, "{m:%Y-%m-%d %p %I:%M:%S},{u},{y}"),
    "PM in its own column": text("Time,Half,Valve,Temp", "{m:%I:%M:%S,%p},{u},{y}"),
    "tags above their times": text("Valve,,Temp,", "{m},{u},{m},{y}"),
    "tags that begin with digits": text("Time,101FC,102TI\n,Valve,Temp", "{m},{u},{y}"),
    "footer": text() + "Total,1,2\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_file(tmp_path, form):
    record = read(tmp_path, FORMS[form])
    assert_clean(record)
    assert record.time_unit == "s"


def test_without_a_header_or_a_time(tmp_path):
    assert_clean(read(tmp_path, text(""), 2, "3", time=1))
    assert "Column 1 is taken for the time" in read(tmp_path, text(""), 2, 3).notes[0]
    assert_clean(read(tmp_path, text("Valve;Temp", "{u};{y}"), sample_time=30))


def test_workbooks_frames_and_arrays(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Step test"], [], ["Stamp", "Valve", "Temp"], *zip(MOMENTS, VALVE, HEAT, strict=True)]:
        book.active.append(list(row))
    book.save(tmp_path / "test.xlsx")
    assert_clean(mimo.read_record(tmp_path / "test.xlsx", "Valve", "Temp"))
    frame = pd.DataFrame({"Valve": VALVE, "Temp": HEAT}, index=pd.DatetimeIndex(MOMENTS, tz="UTC"))
    assert_clean(mimo.read_record(frame, "Valve", "Temp"))
    assert_clean(mimo.read_record(frame.set_axis(frame.index - frame.index[0]), "Valve", "Temp"))
    assert_clean(mimo.read_record(np.column_stack([TIME, VALVE, HEAT]), 2, 3, time=1))


@pytest.mark.parametrize(
    "mark",
    [
        "Bad",
        "#N/A",
        "-9999",
        "−9999.0",
        "-99999",
        "3.4028235E+38",
        "Off",
        "40.192.01",
        "",
        "I/O Timeout",
        "Shutdown",
    ],
)
def test_missing_values_are_left_out_and_counted(tmp_path, mark):
    record = read(tmp_path, text().replace(str(HEAT[0]), mark).replace("180,45.5", f"180,{mark}"))
    assert record.missing == {"valve": 1, "TEMP": 1}
    assert record.inputs["valve"] == pytest.approx(VALVE)
    assert record.outputs["TEMP"] == pytest.approx([np.nan, *HEAT[1:]], nan_ok=True)


@pytest.mark.parametrize(
    ("good", "bad"), [("Good", "Bad"), ("Good", "Comm Failure"), ("192", "0"), ("0xC0", "0x18")]
)
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time (s),Valve,Quality,Temp,Quality", "{t:g},{u},GOOD,{y},FLAG"),
        ("Time (s),Valve Status,Valve,Temp Status,Temp", "{t:g},GOOD,{u},FLAG,{y}"),
        ("Time (s),Valve,Temp,Valve.Quality,Temp.Quality", "{t:g},{u},{y},GOOD,FLAG"),
    ],
)
def test_a_value_of_bad_quality_is_missing(tmp_path, header, row, good, bad):
    content = text(header, row).replace("FLAG", bad, 1).replace("FLAG", good).replace("GOOD", good)
    assert read(tmp_path, content).missing == {"valve": 0, "TEMP": 1}


def test_unknown_quality_codes_are_pointed_out(tmp_path):
    content = text("Time (s),Valve,Temp,Validity", "{t:g},{u},{y},1").replace(",1\n", ",7\n", 1)
    assert "Validity is '7' at line 2" in read(tmp_path, content).notes[0]


def test_times_after_their_values_belong_to_them(tmp_path):
    record = read(tmp_path, text("Valve,Time (s),Temp,Time (s)", "{u},{t:g},{y},{t:g}.5"))
    assert record.time[np.isfinite(record.outputs["TEMP"])] == pytest.approx(TIME + 0.5)


def test_a_sample_time_keeps_the_direction_of_the_stamps(tmp_path):
    assert_clean(read(tmp_path, FORMS["newest first"], sample_time=30))
    assert "it is 30 s" in read(tmp_path, FORMS["newest first"], sample_time=3).notes[0]


def test_date_and_time_cells_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Valve", "Temp"])
    for moment, *values in zip(MOMENTS, VALVE, HEAT, strict=True):
        book.active.append([moment.date(), moment.time(), *values])
    book.save(tmp_path / "test.xlsx")
    assert_clean(mimo.read_record(tmp_path / "test.xlsx", "Valve", "Temp"))


def test_a_coarse_clock_is_spread_out(tmp_path):
    record = read(tmp_path, text(STAMPED, "{m:%Y-%m-%d %H:%M},{u},{y}"))
    assert_clean(record)
    assert "spread evenly" in record.notes[0]


@pytest.mark.parametrize(
    ("content", "words", "remedy"),
    [
        (
            text(STAMPED, "{m:%d/%m/%Y %H:%M:%S},{u},{y}")
            .replace("01/02/", "02/03/")
            .replace("31/01/", "01/03/"),
            "dates='day-first'",
            {"dates": "day-first"},
        ),
        (
            text("Time,Valve,Temp", "{m:%H%M%S},{u},{y}").replace("\n00", "\n24"),
            "without colons",
            {"sample_time": 30},
        ),
        (
            text(STAMPED, "{m:%I:%M:%S},{u},{y}").replace("\n12", "\n01").replace("\n11", "\n12"),
            "AM and PM",
            {"sample_time": 30},
        ),
        (text(STAMPED, "{m:%y/%m/%d %H:%M:%S},{u},{y}"), "dates='year-first'", {"dates": "year-first"}),
        (text("Valve,Temp", "{u},{y}"), "`sample_time`", {"sample_time": 30}),
        (
            "Time\tValve\tTemp\n" + "".join(f"{k}\t1,{k:03}\t2,{k:03}\n" for k in range(9)),
            "decimal='comma'",
            {"decimal": "comma"},
        ),
        (text("Time (s),Valve,Temp,Valve", "{t:g},{u},{y},0"), "by its number", {"inputs": 2}),
        (text("Time (s),Valv,Temp"), "Did you mean 'Valv'", {"inputs": "Valv"}),
    ],
    ids=["dates", "no colons", "twelve hours", "year first", "no time", "commas", "twins", "misspelt"],
)
def test_what_reads_two_ways_names_the_option_that_settles_it(tmp_path, content, words, remedy):
    with pytest.raises(mimo.MultiloopError, match=words):
        read(tmp_path, content)
    assert len(read(tmp_path, content, **remedy).time) >= 9


@pytest.mark.parametrize(
    "content",
    [b"", b"Time,Valve,Temp\n", b"PK\x03\x04junk", bytes(range(256)), text().replace(".", ",").encode()],
)
def test_unusable_files_give_our_error(tmp_path, content):
    with pytest.raises(mimo.MultiloopError):
        read(tmp_path, content)
