"""Layouts that look like something else: sections, prose, properties, codes and broken lines."""

import json
import re

import pytest

from shiftwatch.connectors import InputError, read

DAYS = ["2021-03-15", "2021-03-16", "2021-03-17"]
FIRST = list(zip(DAYS, [1.5, 2.5, 3.5], strict=True))


def rows(values=(1.5, 2.5, 3.5), days=DAYS, form="{},{}"):
    return "".join(form.format(*pair) + "\n" for pair in zip(days, values, strict=False))


def test_the_reference_layouts(reference_data, streams_of):
    folder = reference_data / "misread"
    for name, right in json.loads((folder / "expected.json").read_text(encoding="utf-8")).items():
        columns = right["args"][1:]
        if not right["n"]:
            with pytest.raises(InputError, match=f"every one in {right['stream']} is missing"):
                read(folder / name, column=columns)
            continue
        ((stream, found),) = streams_of(read(folder / name, column=columns).batches()).items()
        assert stream in right["stream"].split(" or "), name
        assert (len(found), [*found[0]], [*found[-1]]) == (
            right["n"],
            right["first"],
            right["last"],
        )
        assert sum(value for _, value in found) == pytest.approx(right["sum"])


SECTIONS = {
    "the header again": "date,level\n" + rows((7, 8, 9)),
    "the header in a comment": "# date,level\n" + rows((7, 8, 9)),
    "only a title": "\n# By another method\n" + rows((7, 8, 9)),
    "a later start": "date,level\n" + rows((8, 9), DAYS[1:]),
    "newest first": "date,level\n" + rows((7, 8, 9), DAYS[::-1]),
    "other names": "# date,flow\n" + rows((7, 8), ["2021-04-01", "2021-04-02"]),
    "more columns": "# date,flow,depth\n" + rows((7, 8, 9), form="{},{},1"),
    "and a third": ("date,level\n" + rows((7, 8, 9))) * 2,
}


@pytest.mark.parametrize("second", SECTIONS.values(), ids=SECTIONS)
@pytest.mark.parametrize("header", ["date,level\n", "# date,level\n"])
def test_only_the_first_section_is_read(header, second, save, streams_of):
    reading = read(save(header + rows() + re.sub("(?m)^date,level\n", header, second)))
    assert streams_of(reading.batches()) == {"level": FIRST}
    assert any("after the first section" in note for note in reading.notes)


def test_a_section_far_down_a_large_file(save):
    section = "step,level\n" + "".join(f"{n},{n % 7}.5\n" for n in range(40_000))
    reading = read(save(section * 2))
    assert reading.observations == 40_000
    assert "(from line 40003)" in reading.notes[0]


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("date,level\n" + rows() + "date,level\n" + rows(days=["2021-02-01", "2021-02-02"]), 5),
        ("date,level\n" + rows() + "date,level\n" + rows(days=[DAYS[2], "2021-03-18"]), 5),
        ("date,level\n" + rows(days=[DAYS[1], DAYS[0], DAYS[2]]) + "# checked\n" + rows(), 6),
        ("date,site,level\n" + rows(form="{},1,{}") + "# next\n" + rows(form="{},2,{}"), 6),
    ],
    ids=["joined out of order", "joined at a shared row", "unsorted", "a series each"],
)
def test_rows_that_go_on_are_no_section(text, count, save):
    assert read(save(text)).observations == count


@pytest.mark.parametrize(
    ("text", "stream"),
    [
        ("Levels at the mill, and their year\n" + rows(), "data"),
        ("Read each day by the keeper, usually at noon.\n" + rows(), "data"),
        ("% the year\n% day level\n" + rows(form="{} {}"), "level"),
        ("date, level of the river\n" + rows(), "level of the river"),
        ("date,for\n" + rows(), "for"),
        ("Title,Mill\nSource,Keeper\nRelease date,soon\nNotes,\n" + rows(), "Mill"),
        ("Source,Keeper\nUnit,metres\n" + rows(), "data"),
        ("Gauge:,north\nKept by:,Ann\n" + rows(), "data"),
        ("Title,Mill\nRelease date,soon\nWANN,Pegel\n" + rows(), "Pegel"),
        ("date,level\nUnit,metres\nSource,Keeper\n" + rows(), "level"),
        ("Code,AB\nTitle,Mill\nUnit,m\n1990,1.5\n1991,2.5\n1992,3.5\n", "Mill"),
        ("id,level\n1,1.5\n2,2.5\n3,3.5\n", "level"),
    ],
)
def test_prose_and_properties_are_no_header(text, stream, save, streams_of):
    found = streams_of(read(save(text)).batches())
    assert {name: [value for _, value in own] for name, own in found.items()} == {
        stream: [1.5, 2.5, 3.5]
    }


def test_properties_of_several_series_name_each(save):
    text = "Title,Mill,Weir\nCode,A1,B2\nUnit,m,m\nNotes,,\n" + rows(form="{},{},7")
    assert read(save(text), column="all").streams == ("Mill", "Weir")
    assert read(save(text), column="B2").streams == ("Weir",)


@pytest.mark.parametrize(
    "header",
    [
        '"#","Date Time, GMT+01:00","Level, m (S/N: 1)"',
        '#,"Date Time, GMT+01:00","Level, m (S/N: 1)"',
        '"#","Taken","Level, m"',
        '"# of row","Date","Level, m (S/N: 1)"',
    ],
)
def test_a_header_may_begin_with_a_comments_marker(header, save, streams_of):
    body = "".join(f"{n},{day},{value}\n" for n, (day, value) in enumerate(FIRST, 1))
    path = save(f'"Plot Title: mill"\n{header}\n{body}#,,\n')
    assert streams_of(read(path, column="level").batches()) == {"Level": FIRST}


@pytest.mark.parametrize("code", ["99", "99.0", "99.99", "999", "9999", "-9.99", "-99"])
def test_a_column_of_nothing_but_its_code_is_missing(code, save):
    path = save("date,level,wave\n" + rows(form="{},{}," + code))
    said = f"missing, counting {float(code):g} as missing"
    with pytest.raises(InputError, match=f"every one in wave is {said}"):
        read(path, column="wave")
    assert read(path, column="all").notes == [f"Left out wave: every value is {said}."]


@pytest.mark.parametrize(
    "note",
    [
        "a\nb",
        "a\n\nb\n",
        "a\n1, 2, 3\nb",
        "a,\nb, c, 4",
        "a\n# b",
        'a\n""b"", 5',
        "a\n2021-03-01, b",
    ],
)
@pytest.mark.parametrize("order", ["date,note,level", "note,date,level", "date,level,note"])
def test_a_quoted_cell_may_hold_line_breaks(note, order, pairs):
    if order.startswith("note"):
        note = note.replace("1, 2, 3", "1, 2")  # with nothing before it, that would be a row
    form = ",".join(f"{{{name}}}" for name in order.split(",")) + "\n"
    notes = [f'"{note}"', "", f'"{note}"']
    body = (form.format(date=d, level=v, note=n) for (d, v), n in zip(FIRST, notes, strict=True))
    assert pairs(f"{order}\n{''.join(body)}") == FIRST


def test_ditto_marks_swallow_no_row(pairs):
    assert pairs("date,level,note\n" + rows(form='{},{},"')) == FIRST
