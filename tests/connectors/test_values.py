import pytest

from shiftwatch.connectors import InputError, read


def column(cells, delimiter="\t", above=""):
    rows = (f'{1900 + n}{delimiter}"{cell}"\n' for n, cell in enumerate(cells))
    return f"{above}year{delimiter}level\n{''.join(rows)}"


@pytest.fixture
def values(pairs):
    return lambda *args, **kwargs: [value for _, value in pairs(column(*args, **kwargs))]


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["1,234.5", "1,234", "12,34,567.5"], [1234.5, 1234, 1234567.5]),
        (["1.234,5", "1.234", "-,5"], [1234.5, 1234, -0.5]),
        (["1 234,5", "1\u202f234", "1'234"], [1234.5, 1234, 1234]),
        (["1,120", "963"], [1120, 963]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1.125", "1.250"], [1.125, 1.25]),
        (["$1,200", "-$3,100", "$-4,100", "($5,100)"], [1200, -3100, -4100, -5100]),
        (["3,5 €", "4 €"], [3.5, 4]),
        (["1.5%", "-2 %"], [1.5, -2]),
        (["1.1K", "2.5M", "3B", "12"], [1100, 2.5e6, 3e9, 12]),
        (["8.9*", "7.5#", "3.1 p", "4E", "5 (e)", "12²"], [8.9, 7.5, 3.1, 4, 5, 12]),
        (["−1.5", "2.5-", "(3)", "+4"], [-1.5, -2.5, -3, 4]),
        (["1e-9", "1.5E+3", "2.0D2"], [1e-9, 1500, 200]),
        (["12.5 mm", "3 mm"], [12.5, 3]),
        (["0.1", "T", "0.3"], [0.1, 0, 0.3]),
        (["0.30000000000000004", "1000000000.1234567"], [0.30000000000000004, 1000000000.1234567]),
    ],
)
def test_ways_of_writing_numbers(cells, meant, values):
    assert values(cells) == meant


@pytest.mark.parametrize(
    "cell", ["", " ", ".", "NA", "n/a", "null", "NaN", "***", "---", "..", ":", "#N/A", "#DIV/0!"]
)
def test_missing_values_are_skipped_and_counted(cell, save):
    reading = read(save(column([cell, 1, cell, 2])))
    assert (reading.observations, reading.notes) == (2, ["level: skipped 2 missing values."])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "2,345"], "may mark thousands or decimals"),
        (["1.5", "2,5"], "line 3: '2,5' .* decimal point"),
        (["5 kg", "6 kg", "7 g"], "line 4: .* in kg"),
        (["5abc", "6", "7"], "line 2"),
        (["5", "6", "7%"], "line 4"),
        (["$5", "€6"], "line 3"),
        (["1", "2", "1_000"], "line 4"),
        (["1", "2", "1.2.3"], "line 4"),
        (["1", "2", "<0.5"], "line 4"),
        (["1", "2", "1e999"], "line 4: .* too large"),
    ],
)
def test_doubtful_numbers_are_refused(cells, message, values):
    with pytest.raises(InputError, match=message):
        values(cells)


def test_other_columns_and_the_delimiter_settle_a_comma(pairs, values):
    assert values(["1,234", "2,345"], ";") == [1.234, 2.345]
    assert values(["1.120", "963"], ";") == [1120, 963]
    assert values(["1.120", "-999"], ";") == [1.12]
    text = 'year,a,b\n1990,"1,234",0.5\n1991,"2,345",1.5\n'
    assert [value for _, value in pairs(text, column=["a"])] == [1234, 2345]


def test_a_late_row_settles_the_decimal_sign_for_those_before(pairs):
    found = pairs(
        "step\tlevel\n" + "".join(f"{n}\t1,234\n" for n in range(40_000)) + "40000\t1,5\n"
    )
    assert (found[0][1], found[-1][1]) == (1.234, 1.5)


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        ([315.7, -99.99, 317.5], 2),
        ([-999, -12.5, 30], 2),
        ([0, 50_000, -999], 2),
        ([-9999, -9999, 1], 1),
        ([55.1, 9999.9, 60], 2),
        ([1.5, 99.0, 99.0, 99.0, 2.5], 2),
        ([-5000, -999, 4000], 3),
        ([-900, -999, 400], 3),
        ([98.5, 99.99, 101], 3),
        ([49.99, 49.99, 99.99, 99.99, 99.99], 5),
        ([0.5, 999, -0.5], 3),
        ([9.99, 9.99, 9.99], 3),
        ([99, 99.9, 99, 99], 4),
    ],
)
def test_a_sentinel_is_missing_only_where_it_plainly_is_one(cells, kept, values):
    assert len(values(cells)) == kept


def test_a_doubtful_code_is_kept_with_a_warning_until_the_file_states_it(save, values):
    cells = [0, 150, 80, *[-1] * 5]
    assert "kept -1, which occurs 5 times" in read(save(column(cells))).notes[0]
    assert values(cells, above="# missing: -1\n") == [0, 150, 80]


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("Open,High,Low,Close,Adj Close", "Adj Close"),
        ("Open,High,Low,Close,Volume", "Close"),
        ("Close/Last,Volume,Open,High,Low", "Close/Last"),
        ("Price,Open,High,Low,Vol.", "Price"),
        ("adjOpen,adjClose,close,adjVolume,prevClose", "adjClose"),
        ("X.Open,X.Low,X.Close,X.Volume,X.Adjusted", "X.Adjusted"),
        ("Eröffnung,Hoch,Tief,Schlusskurs,Volumen", "Schlusskurs"),
        ("station_id,latitude,longitude,level,quality", "level"),
    ],
)
def test_default_column(header, chosen, save):
    assert read(save(f"Date,{header}\n2021-03-25,1,2,3,4,5\n")).streams == (chosen,)


def test_bars_without_a_header_give_their_close(pairs):
    rows = [
        f"{1616630400000 + n * 60000},10,12,9,{10.5 + n / 2},7,{1616630459999 + n * 60000}"
        for n in range(3)
    ]
    assert [value for _, value in pairs("\n".join(rows))] == [10.5, 11, 11.5]


WIDE = "date,Rain (mm),TMAX,tmin\n2021-03-25,1,2,3\n2021-03-26,4,,6\n"


@pytest.mark.parametrize(
    ("columns", "streams"),
    [
        (["rain"], ("Rain (mm)",)),
        (["tmax", "TMIN"], ("TMAX", "tmin")),
        (["tmin,tmax"], ("tmin", "TMAX")),
        (["3"], ("TMAX",)),
        (["all"], ("Rain (mm)", "TMAX", "tmin")),
    ],
)
def test_choosing_columns(columns, streams, save):
    assert read(save(WIDE), column=columns).streams == streams


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"3 numeric columns \(Rain \(mm\), TMAX, tmin\); choose with --column"),
        ({"column": ["tmim"]}, "no column 'tmim'. Did you mean 'tmin'"),
        ({"column": ["wind"]}, "Its columns are date, Rain"),
        ({"time": "when"}, "no column 'when' for --time"),
        ({"key": "who"}, "no column 'who' for --key"),
        ({"column": ["date"]}, "date does not hold numbers"),
    ],
)
def test_a_bad_choice_is_explained(options, message, save):
    with pytest.raises(InputError, match=message):
        read(save(WIDE), **options)


def test_frame_aligns_streams_on_time(save):
    frame = read(save(WIDE + "2021-03-26,7,8,9\n"), column=["tmin", "tmax"]).to_frame()
    assert frame.index.day.tolist() == [25, 26, 26]
    assert frame.fillna(0).to_dict("list") == {"tmin": [3, 6, 9], "TMAX": [2, 8, 0]}


@pytest.mark.parametrize("key", ["symbol", "Messpunkt"])
@pytest.mark.parametrize("stacked", [False, True])
def test_a_long_table_is_split_without_being_told(key, stacked, save):
    rows = [(n, name) for n in range(4000) for name in ("NA", "B")]
    rows.sort(key=lambda row: row[stacked], reverse=stacked)
    text = f"step,{key},level\n" + "".join(f"{n},{name},{len(name)}\n" for n, name in rows)
    summaries = read(save(text)).summaries()
    assert [(s.stream, s.observations, s.lowest, s.highest) for s in summaries] == [
        ("NA", 4000, 2, 2),
        ("B", 4000, 1, 1),
    ]


def test_a_key_of_two_columns(save):
    rows = [
        f"{year},{site},{what},1" for year in (1990, 1991, 1992) for site in "AB" for what in "uv"
    ]
    path = save("year,site,what,level\n" + "\n".join(rows))
    assert read(path).streams == read(path, key="site,what").streams == ("A/u", "A/v", "B/u", "B/v")
    assert read(path, key="none").streams == ("level",)
    with pytest.raises(InputError, match="--key 'site,what'"):
        read(path, key="site")


def test_a_key_with_several_columns_of_values(save):
    path = save("year,who,a,b\n1990,1,5,6\n1990,2,7,8\n")
    assert read(path, key="who", column=["a", "b"]).streams == ("1/a", "1/b", "2/a", "2/b")


def test_trades_that_share_a_time_are_one_stream(save):
    rows = [
        f"{1616681109 + n // 5},{('buy', 'sell')[n % 3 == 0]},t{n},{10 + n},1" for n in range(50)
    ]
    reading = read(save("time,side,trade_id,price,size\n" + "\n".join(rows)))
    assert (reading.streams, reading.observations) == (("price",), 50)
