import io
import random
import re
import struct
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from flarekit.core import bounds
from flarekit.core.errors import InputError, Place
from flarekit.tables.formats import excel, workbook
from flarekit.tables.formats.sheet import UNCALCULATED, Block, Merged
from flarekit.tables.formats.workbook import workbook_sheets

HERE = Path(__file__).parent
SHEET = "xl/worksheets/sheet1.xml"
# What is stored, in which format, and what it shows.
SHOWN = [
    (date(2024, 1, 31), "dd/mm/yyyy", "2024-01-31"),
    (datetime(2024, 1, 31, 22), "yyyy-mm-dd hh:mm", "2024-01-31 22:00:00"),
    (datetime(2024, 1, 31, 22, 0, 1, 250_000), "yyyy-mm-dd hh:mm:ss.000", "2024-01-31 22:00:01.250"),
    (datetime(2024, 1, 31, 22), "hh:mm", "2024-01-31 22:00:00"),
    (22 / 24, "hh:mm", "22:00:00"),
    (1, "hh:mm", "24:00:00"),
    (26.5 / 24, "hh:mm", "26:30:00"),
    (50, "[h]:mm", "1200:00:00"),
    (True, "General", "TRUE"),
    (0.125, "0%", "12.5 %"),
    (0.07, "0.00%", "7 %"),
    (-0.01234, "0.0 %;-0.0 %", "-1.2340 %"),
    (5, '0" %"', 5),
    (125_000, "#,##0,", 125_000),
    ("PT24H", "General", "PT24H"),
    ("=1/0", "General", "#DIV/0!"),
    ("=NA()", "0%", "#N/A"),
    ("=1-1", "General", 0),
    ('=""', "General", ""),
    ("=1=1", "General", "TRUE"),
]


def write_sample(path, from_1904=False):
    """The files in `workbooks` are this one, calculated and saved by LibreOffice."""
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    sheet = book.active
    sheet.title = "Shown"
    for row, (value, code, _) in enumerate(SHOWN, 3):
        sheet.cell(row, 2, value).number_format = code
    sheet.row_dimensions[4].hidden = True
    sheet = book.create_sheet("Merged")
    for row in (["Flares", None, None], ["HP", date(2024, 1, 31), 5], [None, None, None], ["LP", None, 7]):
        sheet.append(row)
    for cells in ("A1:C1", "A2:A3", "B2:B4", "C2:C3"):
        sheet.merge_cells(cells)
    sheet["A2"].comment = openpyxl.comments.Comment("#REF!", "")
    book.create_sheet("Hidden").sheet_state = "hidden"
    book.save(path)


def zipped(parts):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return saved.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def written(rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def xlsx(rows, after=""):
    """Style 1 is a per cent. The workbook does not ask to be calculated."""
    parts = unzipped(written([]))
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
    parts["xl/styles.xml"] = (
        '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="9"/></cellXfs></styleSheet>'
    )
    return zipped(parts | {SHEET: f"<worksheet><sheetData>{rows}</sheetData>{after}</worksheet>"})


def ods(rows):
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<document><table:table table:name="Log">{rows}</table:table></document>',
        }
    )


def xlsb(*records):
    """Style 1 is a per cent."""

    def part(*records):
        def kind_of(kind):
            return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])

        return b"".join(kind_of(kind) + bytes([len(data)]) + data for kind, data in records)

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    styles = [(47, struct.pack("<HH12x", 0, code)) for code in (0, 9)]
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = f'<Relationships><Relationship Id="a" Type="{kind}/%s" Target="%s"/></Relationships>'
    sheet = (156, bytes(8) + wide("a") + wide("Log"))
    return zipped(
        {
            "_rels/.rels": link % ("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": part((153, bytes(12)), sheet, (144, b""), (157, b""), (132, b"")),
            "xl/_rels/workbook.bin.rels": link % ("worksheet", "worksheets/sheet1.bin"),
            "xl/styles.bin": part((617, struct.pack("<I", 2)), *styles),
            "xl/worksheets/sheet1.bin": part((129, b""), (148, bytes(16)), (145, b""), *records),
        }
    )


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "upload").write_bytes(content)
        return workbook_sheets("log", tmp_path / "upload")

    return read


@pytest.fixture(params=["whole", "in pieces"])
def any_size(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(excel, "CHUNK_BYTES", 50)
        monkeypatch.setattr(workbook, "_piece_bytes", lambda archive: 1)
        monkeypatch.setattr(workbook, "BLOCK_ROWS", 3)
        monkeypatch.setattr(workbook, "_BATCH_ROWS", 2)


def cells(sheet):
    rows = Block.joined(list(sheet.blocks())).rows()
    assert [row.number for row in rows] == list(range(1, len(rows) + 1))
    return [row.cells for row in rows]


def refused(read, content):
    with pytest.raises(InputError) as error:
        read(content)
    return error.value.faults[0].code


def sample(name):
    return (HERE / "workbooks" / name).read_bytes()


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("system", ["1900", "1904"])
def test_cells_mean_what_the_spreadsheet_shows(read, any_size, system, kind):
    shown, merged, hidden = read(sample(f"{system}.{kind}"))
    assert cells(shown) == cells(shown) == [["", ""]] * 2 + [["", text] for _, _, text in SHOWN]
    assert (shown.place, shown.hidden_rows, shown.scaled_columns) == (Place("log", "Shown"), {4}, {1})
    day = "2024-01-31"
    assert cells(merged) == [["Flares", "", ""], ["HP", day, 5], ["HP", day, ""], ["LP", day, 7]]
    assert merged.merged == [Merged(1, 0, 1, 2), Merged(2, 0, 3, 0), Merged(2, 1, 4, 1), Merged(2, 2, 3, 2)]
    assert (shown.hidden, hidden.hidden, cells(hidden)) == (False, True, [])


def test_formulas_with_no_result(read, any_size, tmp_path):
    write_sample(tmp_path / "a.xlsx")
    expected = [UNCALCULATED if str(value).startswith("=") else text for value, _, text in SHOWN]
    assert [row[1] for row in cells(workbook_sheets("a", tmp_path / "a.xlsx")[0])[2:]] == expected
    row = '<table:table-row><table:table-cell/><table:table-cell table:formula="of:=1+1"/></table:table-row>'
    assert cells(read(ods(row))[0]) == [["", UNCALCULATED]]


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_the_zero_that_stands_for_a_result(read, mode):
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [0, "=2*3"])
        sheet.write_formula(0, 2, "=2*3", None, 6)
        sheet.write_array_formula("A2:B2", "{=A1:B1}")
    assert cells(read(saved.getvalue())[0]) == [[0, UNCALCULATED, 6], [UNCALCULATED, UNCALCULATED, ""]]


SPELLINGS = {
    "as Excel does": lambda xml: xml,
    "prefixes": lambda xml: re.sub(r"<(/?)", r"<\1x:", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "address last": lambda xml: re.sub(r'( r="\w+")([^>/]*)', r"\2\1", xml),
    "no addresses": lambda xml: re.sub(r' r="\w+"', "", xml),
    "some addresses": lambda xml: re.sub(r' r="[A-Z]?3"', "", xml),
    "indented": lambda xml: re.sub("><(?!/v)", ">\n  <", xml).replace(" r=", "\n r = "),
}


@pytest.mark.parametrize("error", ["#REF!", "#SPILL!"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_of_the_xml(read, any_size, spelling, error):
    rows = (
        '<row r="1"><c r="A1" t="inlineStr"><is><t>t="e" s="1"</t></is></c><c r="B1" s="1"><v>0.5</v></c></row>'
        '<row r="2"/>'
        f'<row r="3" hidden="1"><c r="A3" s="1"/><c r="B3" t="e"><f>Z9</f><v>{error}</v></c></row>'
        '<row r="4"><c r="A4"><f>1-1</f><v>0</v></c><c r="B4"><f t="shared" si="0"/></c></row>'
    )
    parts = unzipped(xlsx(rows, '<mergeCells><mergeCell ref="A1:A2"/></mergeCells>'))
    (sheet,) = read(zipped(parts | {SHEET: SPELLINGS[spelling](parts[SHEET].decode())}))
    label = SPELLINGS[spelling]('t="e" s="1"')
    assert cells(sheet) == [[label, "50 %"], [label, ""], ["", error], [0, UNCALCULATED]]
    assert (sheet.hidden_rows, sheet.merged) == ({3}, [Merged(1, 0, 2, 0)])


def test_columns_of_mixed_cells(read, any_size):
    rows = [[1.5, "a", time(1, 30)], [None, 2, timedelta(hours=-6)], [], [], [3, None, False]]
    expected = [[1.5, "a", "01:30:00"], ["", 2, "-06:00:00"], [""] * 3, [""] * 3, [3, "", "FALSE"]]
    assert cells(read(written(rows))[0]) == expected


@pytest.mark.parametrize(
    ("first", "repeats"),
    [("K-103", True), ("101-K", True), ("13.01.2024", True), ("5 Nm3", False), ("1.250", False)],
)
def test_only_a_merged_label_repeats(read, first, repeats):
    rows = f'<row><c t="str"><v>{first}</v></c></row><row><c><v>9</v></c><c><v>1</v></c></row>'
    (sheet,) = read(xlsx(rows, '<mergeCells><mergeCell ref="A1:A1048576"/></mergeCells>'))
    assert cells(sheet) == [[first, ""], [first * repeats, 1]]


def test_repeats_in_ods(read):
    cell = '<table:table-cell table:number-columns-repeated="2" office:value-type="percentage" office:value="1"/>'
    rows = (
        f'<table:table-row table:number-rows-repeated="2" table:visibility="filter">{cell}</table:table-row>'
        '<table:table-row table:number-rows-repeated="1048000" table:visibility="collapse">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    (sheet,) = read(ods(rows))
    assert (cells(sheet), sheet.hidden_rows) == ([["100 %"] * 2] * 2, {1, 2})


def test_xlsb(read):
    def row(number, flags=0):
        return 0, struct.pack("<I7xB5x", number - 1, flags)

    def number(column, value, style=0):
        return 5, struct.pack("<IId", column, style, value)

    error, end, merged = (3, struct.pack("<IIB", 1, 0, 23)), (146, b""), (176, struct.pack("<4I", 1, 2, 0, 0))
    (sheet,) = read(xlsb(row(2), number(0, 7), number(1, 0.5, 1), row(3, 16), error, end, merged))
    assert cells(sheet) == [["", ""], [7, "50 %"], ["", "#REF!"]]
    assert (sheet.hidden_rows, sheet.merged) == ({3}, [Merged(2, 0, 3, 0)])
    assert refused(read, xlsb(row(1), number(0, 1), row(10**6), number(16_000, 1), end)) == "stray-cells"


@pytest.mark.parametrize("spelling", ["as Excel does", "prefixes", "single quotes", "address last"])
@pytest.mark.parametrize("far", [("XFD1", "A1000000"), ("A1", "XFD1000000"), ("XFD1000000", "A1")])
def test_a_stray_cell_is_refused_before_it_takes_the_memory(read, any_size, spelling, far):
    parts = unzipped(xlsx("".join(f'<row><c r="{one}" s="0"><v>1</v></c></row>' for one in far)))
    assert refused(read, zipped(parts | {SHEET: SPELLINGS[spelling](parts[SHEET].decode())})) == "stray-cells"


def test_a_far_cell_with_only_a_format_is_nothing(read, any_size):
    rows = '<row r="1"><c r="A1"><v>1</v></c></row><row r="999999"><c r="XFD999999" s="1"/></row>'
    assert cells(read(xlsx(rows))[0]) == [[1]]


def test_repeats_are_refused_before_they_take_the_memory(read):
    cell = (
        '<table:table-cell table:number-columns-repeated="999" office:value-type="float" office:value="1"/>'
    )
    rows = f'<table:table-row table:number-rows-repeated="999">{cell}</table:table-row>' * 25
    assert refused(read, ods(rows)) == "stray-cells"


@pytest.mark.parametrize(
    ("bound", "code", "kinds"),
    [
        ("WORKBOOK_UNPACKED_BYTES", "workbook-too-large", ("xlsx", "ods")),
        ("ROWS", "too-many-rows", ("xlsx", "xls", "ods")),
        ("COLUMNS", "too-many-columns", ("xlsx", "xls", "ods")),
        ("CELLS", "stray-cells", ("xlsx", "xls", "ods")),
    ],
)
def test_bounds(read, monkeypatch, bound, code, kinds):
    monkeypatch.setattr(bounds, bound, 1)
    assert {refused(read, sample(f"1900.{kind}")) for kind in kinds} == {code}


def test_files_that_are_no_workbooks(read, tmp_path):
    locked = unzipped(sample("1900.ods")) | {"content.xml": random.Random(0).randbytes(500)}
    for content in (b"", zipped({"a.csv": "1"}), zipped(locked), b"\xd0\xcf\x11\xe0" + bytes(600)):
        assert refused(read, content) == "workbook-damaged"
    assert refused(lambda path: workbook_sheets("a", path), tmp_path / "gone") == "file-unreadable"


@pytest.mark.parametrize(("kind", "part"), [("xlsx", SHEET), ("ods", "content.xml")])
def test_a_sheet_that_is_cut_short_is_refused(read, any_size, kind, part):
    parts = unzipped(sample(f"1900.{kind}"))
    end = parts[part].index(b"row>") + 4
    assert refused(read, zipped(parts | {part: parts[part][:end]})) == "workbook-damaged"


def damaged(content, chance):
    if content.startswith(b"PK") and chance.random() < 0.8:
        parts = unzipped(content)
        name = chance.choice([name for name in parts if re.search("content|sheet|styles|book|String", name)])
        return zipped(parts | {name: damaged(parts[name], chance)})
    changed = bytearray(content)
    for _ in range(chance.choice([1, 3, 10])):
        changed[chance.randrange(len(changed))] = chance.choice([0, 1, 57, 255, chance.randrange(256)])
    return bytes(changed[: chance.randrange(len(changed))] if chance.random() < 0.1 else changed)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_damage_gives_a_refusal_or_a_sheet(read, kind):
    for seed in range(100):
        try:
            for sheet in read(damaged(sample(f"1900.{kind}"), random.Random(seed))):
                cells(sheet)
        except InputError:
            pass


def test_sectors_in_a_circle_are_refused(read):
    content = bytearray(sample("1900.xls"))
    entry = content.index("Workbook".encode("utf-16-le"))
    struct.pack_into("<ii", content, entry + 116, 0, 100)  # now a short stream, from sector 0
    table = 512 * (1 + struct.unpack_from("<i", content, 60)[0])
    content[table + 4 : table + 8] = bytes(4)
    assert refused(read, bytes(content)) == "workbook-damaged"
