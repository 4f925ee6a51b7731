"""CSV files as Excel and ERP systems save them."""

import random
import re
import warnings
from itertools import cycle

import pytest

import lotsizing_lib as ls
from lotsizing_lib.core.tables.cells import parse_number

from .files import LINE, MILL, ONE_OF_EACH, REACTOR, copied, faults, places, strict, texts

pytestmark = strict


def european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


def shouted_header(text):
    header, body = text.split("\n", 1)
    return " " + header.upper().replace("_", " ").replace(",", " , ") + "\n" + body


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "declared delimiter": lambda text: "sep=|\n" + text.replace(",", "|"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "empty rows and columns": lambda text: ",,\n" + re.sub(r"(.+)\n", r",\1,,\n,,\n\n", text),
    "title": lambda text: "Plant North, export of 5 January\n\n" + text,
    "title and semicolons": lambda text: "North, South, West\n" + european(text),
    "shouted header": shouted_header,
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
}


@pytest.mark.parametrize(("way", "case"), list(zip(SAVED_AS, cycle(ONE_OF_EACH))))
def test_an_ordinary_file_gives_the_clean_instance(case, way, tmp_path):
    saved = {name: SAVED_AS[way](text) for name, text in texts(case).items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is above the header")
        assert ls.read(copied(case, tmp_path, **saved)) == ls.read(case)


def test_file_names_in_any_case_beside_lock_files(tmp_path):
    folder = copied(REACTOR, tmp_path)
    (folder / "demand.csv").rename(folder / " Demand .CSV")
    (folder / "capacity.csv").rename(folder / "capacity.txt")
    for name in ("~$families.csv", "~$plant.xlsx", "._demand.csv", "README.txt"):
        (folder / name).write_bytes(b"\x00\x05")
    assert ls.read(folder) == ls.read(REACTOR)


@pytest.mark.fast
def test_setting_names_and_values_in_any_case(tmp_path):
    settings = "Name,Value\n Operation ,CONTINUOUS \nWhole Batches,Yes\n"
    assert ls.read(copied(REACTOR, tmp_path, settings=settings)) == ls.read(REACTOR)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234,567.5", ".", 1234567.5),
        ("1.234.567,5", ",", 1234567.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("12,34,567", ".", 1234567),
        ("1,5E-03", ",", 0.0015),
        ("$1,200.00", ".", 1200),
        ("12,50 €", ",", 12.5),
        ("97,5%", ",", 0.975),
        ("(5)", ".", -5),
        ("5-", ".", -5),
        (".5", ".", 0.5),
        ("0,123", ".", None),
        ("12,34", ".", None),
        ("1 2", ".", None),
        ("1_000", ".", None),
        ("nan", ".", None),
        ("-", ".", None),
    ],
)
def test_numbers_as_people_write_them(text, mark, value):
    assert parse_number(text, mark) == value


def quantities(folder, **options):
    return ls.read(folder, **options).demand["quantity"].tolist()


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_ambiguous_number_is_asked_about(cell, point, comma, tmp_path):
    folder = copied(REACTOR, tmp_path, demand=f"family;period;quantity\nFam1;1;{cell}\n")
    (fault,) = faults(ls.read, folder)
    assert places([fault]) == [("demand", 2, "quantity")]
    assert "--decimal" in fault.cause
    assert quantities(folder, decimal=".") == [point]
    assert quantities(folder, decimal=",") == [comma]


def test_the_file_and_then_the_folder_settle_the_decimal_mark(tmp_path):
    demand = "family;period;quantity\nFam1;1;1.234\n"
    assert quantities(copied(REACTOR, tmp_path / "a", demand=demand + "Fam1;2;0,5\n")) == [
        1234,
        0.5,
    ]
    families = european(texts(REACTOR)["families"])
    assert quantities(copied(REACTOR, tmp_path / "b", demand=demand, families=families)) == [1234]


def test_two_decimal_marks_in_one_file_are_refused(tmp_path):
    demand = "family;period;quantity\nFam1;1;0,5\nFam1;2;2.5\n"
    (fault,) = faults(ls.read, copied(REACTOR, tmp_path, demand=demand))
    assert fault.row == 3
    assert "'0,5' in row 2" in fault.cause


def test_a_number_cut_in_two_by_the_delimiter_is_refused(tmp_path):
    folder = copied(REACTOR, tmp_path, demand="family,period,quantity\nFam1,1,14,850\n")
    (fault,) = faults(ls.read, folder)
    assert (fault.row, "quotes" in fault.cause) == (2, True)


def test_an_open_quotation_mark_swallows_no_rows(tmp_path):
    demand = 'family,period,quantity,note\nFam1,1,5,"rush\nFam1,2,6,\n'
    (fault,) = faults(ls.read, copied(REACTOR, tmp_path, demand=demand))
    assert (fault.row, "never closed" in fault.cause) == (2, True)


def test_a_header_repeated_on_each_page_is_skipped(tmp_path):
    page = "family,period,quantity\n------,------,--------\nFam1,{},5\n"
    assert quantities(copied(REACTOR, tmp_path, demand=page.format(1) + page.format(2))) == [5, 5]


def renamed(tmp_path, name, encoding):
    saved = {t: text.replace("Fam1", name).encode(encoding) for t, text in texts(REACTOR).items()}
    return copied(REACTOR, tmp_path, **saved)


@pytest.mark.parametrize("name", ["Crème brûlée", "Süßöl 5 €", "Pão à moda"])
def test_windows_1252_is_read_with_a_notice(name, tmp_path):
    with pytest.warns(ls.Notice, match="Windows-1252"):
        assert ls.read(renamed(tmp_path, name, "cp1252")).families["family"][0] == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Краска", "cp1251"), ("Biały", "cp1250"), ("塗料", "cp932"), ("Käse", "cp850")],
)
def test_another_code_page_is_asked_about(name, encoding, tmp_path):
    folder = renamed(tmp_path, name, encoding)
    assert all("--encoding" in fault.cause for fault in faults(ls.read, folder))
    assert ls.read(folder, encoding=encoding).families["family"][0] == name


def test_a_list_of_names_may_have_commas_in_them(tmp_path):
    saved = {t: european(text).replace("Label01", "Red, 1 l") for t, text in texts(LINE).items()}
    line = ls.read(copied(LINE, tmp_path, **saved))
    assert line.products["product"][0] == line.settings["initial_product"] == "Red, 1 l"


def test_row_numbers_are_the_spreadsheets(tmp_path):
    demand = 'Demand\n\nfamily,period,quantity,note\nFam1,1,5,"two\nlines"\n\nFam1,2,many,\n'
    assert places(faults(ls.read, copied(REACTOR, tmp_path, demand=demand))) == [
        ("demand", 6, "quantity")
    ]


@pytest.mark.parametrize("case", ONE_OF_EACH, ids=lambda case: case.parent.name)
def test_the_problem_is_known_with_any_one_table_missing(case, tmp_path):
    for name in texts(case).keys() - {"settings", "storage", "targets", "markets"}:
        (fault,) = faults(ls.read, copied(case, tmp_path / name, **{name: None}))
        assert (fault.table, case.parent.name in fault.cause) == (name, True)


def test_a_misspelt_table_is_refused_and_another_is_pointed_out(tmp_path):
    folder = copied(MILL, tmp_path, targets=None, target=texts(MILL)["targets"])
    assert "Did you mean 'targets'" in faults(ls.read, folder)[0].cause
    (folder / "target.csv").rename(folder / "holidays.csv")
    with pytest.warns(ls.Notice, match="holidays"):
        assert ls.read(folder).targets.empty


def test_paths_and_options_that_cannot_be_read(tmp_path):
    (tmp_path / "old.xls").touch()
    for path, options, cause in [
        (tmp_path / "nowhere", {}, "no file or folder"),
        (tmp_path / "old.xls", {}, "save it as .xlsx"),
        (tmp_path, {}, "none of the tables"),
        (REACTOR / "demand.csv", {}, "give the folder"),
        (REACTOR / "demand.csv", {"format": "trigero"}, "Did you mean 'trigeiro'"),
        (REACTOR, {"format": "trigeiro"}, "one text file"),
        (REACTOR, {"encoding": "klingon"}, "unknown encoding"),
        (REACTOR, {"decimal": ";"}, "decimal mark"),
        (3, {}, "expected a path"),
    ]:
        assert cause in faults(ls.read, path, **options)[0].cause


@pytest.mark.parametrize("case", [REACTOR, LINE], ids=lambda case: case.parent.name)
def test_a_damaged_file_gives_an_instance_or_an_input_error(case, tmp_path):
    rng, folder, refused = random.Random(0), copied(case, tmp_path), 0
    scraps = [b"", b",", b"\n", b'"', b";", b"-", b"\x00", b"\xff", b"1e999", b"Total", b"9" * 400]
    for _ in range(30):
        file = rng.choice(sorted(folder.iterdir()))
        clean = file.read_bytes()
        at = rng.randrange(rng.choice([min(60, len(clean)), len(clean)]))
        file.write_bytes(
            clean[:at] + rng.choice(scraps) + clean[at + rng.choice([0, 1, 9, 9999]) :]
        )
        try:
            with warnings.catch_warnings(action="ignore", category=ls.Notice):
                assert ls.read(folder).problem == case.parent.name
        except ls.InputError:
            refused += 1
        file.write_bytes(clean)
    assert refused > 10
