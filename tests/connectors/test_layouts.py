"""The same few observations, laid out as providers and people lay them out."""

import pytest

from shiftwatch.connectors import InputError, read

DAILY = [("2021-03-15", 1.5), ("2021-03-16", -2.25), ("2021-03-17", 30.0)]
ROWS = "2021-03-15,1.5\n2021-03-16,-2.25\n2021-03-17,30\n"
CSV = "date,level\n" + ROWS
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905

SAME = {
    "plain": CSV,
    "no final line end": CSV.rstrip(),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "spaces": CSV.replace(",", "   "),
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CSV.replace(",", " ").replace(".", ","),
    "padding": CSV.replace(",", " ,  "),
    "quotes": '"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1],
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "trailing delimiter in rows only": "date,level\n" + ROWS.replace("\n", ",\n"),
    "leading empty column": ",date,level\n" + ROWS.replace("2021", ",2021"),
    "titles": "Levels of 2021, as measured\nIssued 18 March\n\n" + CSV,
    "padded title": "Levels,\n,\n" + CSV,
    "separator hint": "sep=,\n" + CSV,
    "metadata": "Station,42\nHeight,310\nUpdated,2021-03-18\nUnit,m\n\n" + CSV,
    "metadata with no gap": "Station,42\nUpdated,2021-03-18\n" + CSV,
    "small table above": "lat,lon,height\n52.5,13.4,38\n\n" + CSV,
    "comments": "# made by hand\n" + CSV.replace("2021-03-16", "# checked\n2021-03-16"),
    "header in a comment": "# A gauge, read at noon.\n# date,level\n" + ROWS,
    "row of units": "date,level\nyyyy-mm-dd,(m)\n" + ROWS,
    "row of groups": ",Gauge\n" + CSV,
    "empty rows": CSV.replace("\n", "\n\n,\n"),
    "rule": "date,level\n----,-----\n" + ROWS,
    "repeated header": CSV.replace("2021-03-17", "date,level\n2021-03-17"),
    "notes below": CSV + "\nSource: the gauge keeper, 2021\n",
    "total below": CSV + "Total,29.25\n",
    "second table below": CSV + "\ndate,flow\n2021-03-18,7\n2021-03-19,8\n",
    "newest first": "date,level\n" + "".join(reversed(ROWS.splitlines(keepends=True))),
    "unsorted": "date,level\n2021-03-16,-2.25\n2021-03-15,1.5\n2021-03-17,30\n",
    "time last": "level,date\n1.5,2021-03-15\n-2.25,2021-03-16\n30,2021-03-17\n",
    "pandas index": ",date,level\n0,2021-03-15,1.5\n1,2021-03-16,-2.25\n2,2021-03-17,30\n",
    "r row names": 'date level\n"1" 2021-03-15 1.5\n"2" 2021-03-16 -2.25\n"3" 2021-03-17 30\n',
    "markdown": "| date | level |\n|---|---|\n| "
    + ROWS.replace(",", " | ").replace("\n2", " |\n| 2")[:-1]
    + " |",
    "remarks with line breaks": 'date,level,remark\n2021-03-15,1.5,"calm,\nthen ""wind"""\n'
    "2021-03-16,-2.25,\n2021-03-17,30,dry\n",
    "a quote never closed": 'date,level,remark\n2021-03-15,1.5,"calm\n'
    '2021-03-16,-2.25,ok\n2021-03-17,30,5" snow\n',
    "commas in a closing remark": "date,level,remark\n2021-03-15,1.5,calm, dry\n"
    "2021-03-16,-2.25,wet\n2021-03-17,30,wet\n",
    "short rows": "date,level,remark\n2021-03-15,1.5\n2021-03-16,-2.25,odd\n2021-03-17,30\n",
    "aligned names with spaces": "date        place       level\n2021-03-15  Old Mill      1.5\n"
    "2021-03-16  Old Mill    -2.25\n2021-03-17  Old Mill       30\n",
    "row of formats": "# gauge data\nagency\tsite_no\tdatetime\tlevel\tlevel_cd\n"
    "5s\t15s\t20d\t14n\t10s\n"
    + ROWS.replace("2021", "ABC\t0123\t2021").replace(",", "\t").replace("\n", "\tA\n"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_layout_changes_nothing(text, save, streams_of):
    assert streams_of(read(save(text)).batches()) == {"level": DAILY}


@pytest.mark.parametrize("header", ["", "Дата,Уровень\n", "日付,水位\n", "WANN , Pegel \n"])
def test_header_in_any_language_or_none(header, pairs):
    assert pairs(header + ROWS) == DAILY


def test_stream_without_a_name_takes_the_files(save):
    assert read(save(ROWS, "gauge.csv")).streams == ("gauge",)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("4\n5.5\n6\n", [4, 5.5, 6]),
        ("x\n4\n5.5\n6\n", [4, 5.5, 6]),
        ("Wert\n4,5\n7,25\n6,5\n", [4.5, 7.25, 6.5]),
        ("4,5\n7\n6,25\n", [4.5, 7, 6.25]),
        ("1990\n1991\n1992\n", [1990, 1991, 1992]),
        ("0,5\n1,7\n2,6\n", [5, 7, 6]),
        (",0\n0,4.5\n1,7\n2,6\n", [4.5, 7, 6]),
    ],
)
def test_without_times_rows_count_from_zero(text, values, pairs):
    assert pairs(text) == list(enumerate(values))


def test_blank_cells_of_aligned_text_are_placed_by_position(pairs):
    text = "year   low  high\n1990   1.0   5.0\n1991         6.0\n1992   3.0\n1993   4.0   8.0\n"
    assert [value for _, value in pairs(text, column=["low"])] == [1, 3, 4]
    assert [value for _, value in pairs(text, column=["high"])] == [5, 6, 8]


def test_names_in_a_comment_are_placed_by_position(pairs):
    text = "#           mean    spread\n2001   1    10.5       0.1\n2001   2    11.5       0.2\n"
    assert pairs(text, column=["spread"]) == [("2001-01-01", 0.1), ("2001-02-01", 0.2)]


def test_names_with_commas_above_spaced_data(pairs):
    text = "% Year, Month, Anomaly, Unc.\n\n  1850  1  -0.75  0.4\n  1850  2  -0.25  0.5\n"
    assert pairs(text, column=["anomaly"]) == [("1850-01-01", -0.75), ("1850-02-01", -0.25)]


def test_several_header_rows_tell_equal_names_apart(save, streams_of):
    path = save(
        "Price,Close,Close,Volume,Volume\nTicker,AA,BB,AA,BB\nDate,,,,\n"
        "2021-03-15,1,2,30,40\n2021-03-16,5,6,70,80\n"
    )
    assert streams_of(read(path, column=["Close BB"]).batches()) == {
        "BB Close": [("2021-03-15", 2), ("2021-03-16", 6)]
    }


@pytest.mark.parametrize(
    "head",
    [
        "Year " + " ".join(MONTHS) + " Annual\n",
        "Jahr " + " ".join(map(str, range(1, 13))) + " Mittel\n",
        "     " + " ".join(MONTHS).upper() + " YEAR\n",
        "1990 1992\n",
    ],
)
def test_a_column_for_each_month(head, pairs):
    rows = [
        [year, *range(12 * index, 12 * index + 12), 50]
        for index, year in enumerate((1990, 1991, 1992))
    ]
    rows[-1][-2] = -99.99
    body = "".join(" ".join(f"{cell:>3}" for cell in row) + "\n" for row in rows)
    found = pairs(head + body + "  -99.99\nAn index of something\n")
    assert found == [(f"{1990 + n // 12}-{n % 12 + 1:02}-01", n) for n in range(35)]


def test_a_yearly_column_beside_the_months_can_be_asked_for(pairs):
    text = f"Year,{','.join(MONTHS)},Annual\n1990{',1' * 12},7\n1991{',2' * 12},8\n"
    assert pairs(text, column=["Annual"]) == [("1990-01-01", 7), ("1991-01-01", 8)]


def test_a_column_for_each_day_leaves_out_days_that_do_not_exist(pairs):
    days = ",".join(map(str, range(1, 32)))
    found = pairs(f"year,month,{days}\n2021,2,{days}\n2021,3,{days}\n")
    assert found[27:29] == [("2021-02-28", 28), ("2021-03-01", 1)]
    assert len(found) == 59


def test_a_column_for_each_year(save, streams_of):
    path = save(
        '"Source","A bank",\n\n"Country","Code","2001","2002","2003","2004",\n'
        '"Aland","ALA","","2","3","4",\n"Borduria, Rep.","BOR","5","6","7","8",\n'
    )
    assert read(path).streams == ("Aland", "Borduria, Rep.")
    assert streams_of(read(path, column=["Aland"]).batches()) == {
        "Aland": [("2002-01-01", 2), ("2003-01-01", 3), ("2004-01-01", 4)]
    }


def test_periods_across_with_flags(pairs):
    text = (
        "unit,geo\\TIME\t2020-Q1 \t2020-Q2 \t2020-Q3 \t2020-Q4 \nPC,AA\t1.5 \t: \t2.5 p\t3.5 bp\n"
    )
    assert pairs(text) == [("2020-01-01", 1.5), ("2020-07-01", 2.5), ("2020-10-01", 3.5)]


def test_monthly_table_above_a_yearly_one(pairs):
    months = "".join(f"1990{month:02},  {month}.5,  0.1\n" for month in range(1, 13))
    text = f"Made from the 202401 database.\n\n,Mkt,RF\n{months}\n"
    text += " Annual\n,Mkt,RF\n  1990, 9.5, 1.2\n\nCopyright 2024"
    assert pairs(text, column=["Mkt"]) == [(f"1990-{m:02}-01", m + 0.5) for m in range(1, 13)]


def test_times_that_start_over_under_the_same_comment_are_another_table(pairs):
    table = "% year month level\n1850 1 {}\n1850 2 {}\n"
    found = pairs(table.format(1.5, 2.5) + "% By another method\n" + table.format(3.5, 4.5))
    assert found == [("1850-01-01", 1.5), ("1850-02-01", 2.5)]


def test_fixed_width_numbers_that_touch(pairs):
    text = "year     a     b\n1990   1.5   2.5\n1991-999.9-100.5\n"
    assert [value for _, value in pairs(text, column=["b"])] == [2.5, -100.5]


def test_what_was_left_out_below_is_noted(save):
    assert "Skipped 1 line below the table (line 5)." in read(save(CSV + "Total,29.25\n")).notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("year\n1990\n1991\n", "no column of numbers beside the time"),
        ("date,level\n", "no rows of data"),
        ("date,level\n2021-03-15,\n2021-03-16,NA\n", "no column of numbers|every one"),
        (CSV.replace("-2.25", "high"), "line 3: 'high' in level is not a number"),
        (CSV.replace("30", "high"), "line 4: 'high'"),
        (CSV.replace("1.5", "high"), "line 2: 'high'"),
        (CSV.replace("-2.25", "inf"), "line 3: 'inf' in level is not a finite"),
        (CSV.replace("2021-03-16", "soon"), "line 3: 'soon' in date is not a date"),
        (CSV.replace("2021-03-16,-2.25", "oops,again"), "line 3"),
        (CSV.replace("03-17", "13-17"), "line 4: the date '2021-13-17' does not exist"),
        (CSV.replace("03-17", "0x-17"), "line 4"),
        (CSV.replace("-2.25", "-2,25"), "line 3: the row has 3 cells"),
        (CSV.replace(".", ",").replace("30", "30,5"), "line 2: the row has 3 cells"),
        ("level\n1\n2\nthree\n", "line 4: 'three'"),
        ("level\n1\ntwo\n3\n", "line 3: 'two'"),
        ("year a b\n1990 1 2\n1991 33333\n1992 1000 2\n", "line 3: the row has 2 of 3 cells"),
        (CSV + "level,date\n5,2021-03-18\n2021-03-19,6\n", "line 5"),
        ("<!DOCTYPE html>\n<html>404</html>", "web page"),
    ],
)
def test_faults_are_named(text, message, save):
    with pytest.raises(InputError, match=message):
        read(save(text), column=["a"] if "year a" in text else [])


def test_a_fault_far_down_has_its_line(save):
    lines = [f"{n},{n % 7}.5" for n in range(60_000)]
    lines[55_000] = "55000,x5"
    with pytest.raises(InputError, match="line 55002: 'x5'"):
        read(save("step,level\n" + "\n".join(lines)))
