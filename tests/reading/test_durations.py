"""Cells that a spreadsheet stores as durations."""

import datetime

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

import palt_pymc as palt

HOURS = [12.5, 0.2525, 24, 30, 1450.75, 90_000]


def as_xls(path, heading, style, values):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    sheet.write(0, 0, heading)
    for row, hours in enumerate(values, 1):
        sheet.write(row, 0, hours / 24, xlwt.easyxf(num_format_str=style))
    book.save(path / "a.xls")
    return path / "a.xls"


def as_xlsx(path, heading, style, values):
    book = openpyxl.Workbook()
    book.active.append([heading])
    for row, hours in enumerate(values, 2):
        book.active.cell(row, 1, hours / 24).number_format = style
    book.save(path / "a.xlsx")
    return path / "a.xlsx"


def as_ods(path, heading, style, values):
    cells = [table.TableCell(valuetype="string")]
    cells[0].addElement(text.P(text=heading))
    for hours in values:
        minutes, seconds = divmod(round(3600 * hours), 60)
        stored = f"PT{minutes // 60:02d}H{minutes % 60:02d}M{seconds:02d}S"
        cells.append(table.TableCell(valuetype="time", timevalue=stored))
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="a")
    for cell in cells:
        sheet.addElement(row := table.TableRow())
        row.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.save(str(path / "a.ods"))
    return path / "a.ods"


@pytest.mark.parametrize("save", [as_xls, as_xlsx, as_ods])
@pytest.mark.parametrize("style", ["[h]:mm", "[hh]:mm:ss", "[mm]:ss", "h:mm"])
@pytest.mark.parametrize("heading", ["time", "time (h:mm)"])
@pytest.mark.parametrize("values", [HOURS, HOURS[::-1]])
def test_durations_are_read_as_hours(tmp_path, save, style, heading, values):
    path = save(tmp_path, heading, style, values)
    if (save, style) == (as_xlsx, "h:mm"):  # past 24 hours, these arrive as dates in 1900
        with pytest.raises(palt.DataError):
            palt.read_data(path)
        return
    data = palt.read_data(path)
    assert data.time == pytest.approx(values) and data.time_unit == "h"


@pytest.mark.parametrize("save", [as_xls, as_xlsx, as_ods])
def test_what_may_be_times_of_day_needs_a_heading(tmp_path, save):
    with pytest.raises(palt.DataError, match="time of day"):
        palt.read_data(save(tmp_path, "time", "h:mm", [9, 12.5]))
    assert palt.read_data(save(tmp_path, "time (h:mm)", "h:mm", [9, 12.5])).time[1] == 12.5


def test_dates_in_an_old_workbook_stay_dates(tmp_path):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("a"), xlwt.easyxf(num_format_str="d/m/yy h:mm")
    for column, (heading, day) in enumerate([("start date", 1), ("end date", 3)]):
        sheet.write(0, column, heading)
        for row in (1, 2):
            sheet.write(row, column, datetime.datetime(2020, 1, day * row, 6), style)
    book.save(tmp_path / "a.xls")
    assert palt.read_data(tmp_path / "a.xls").time.tolist() == [48, 96]
