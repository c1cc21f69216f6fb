"""Made-up counts for the two signals of `made_up_utdf`, in each form that they come in."""

import csv
from datetime import date
from pathlib import Path

from made_up_utdf import TURNS

TUESDAY = date(2024, 4, 23)


def vehicles(signal, movement, quarter):
    """They rise to 08:00 and fall again."""
    size = 110 if movement in ("EBT", "WBT") else 8 + TURNS.index(movement)
    return size + signal + 3 * (4 - abs(quarter - 32))


def plain_rows(days=(TUESDAY,), quarters=range(28, 36), signals=(1, 2), count=vehicles):
    rows = [["time", "signal", "movement", "count"]]
    for day in days:
        for signal in signals:
            for quarter in quarters:
                time = f"{day} {quarter // 4:02}:{quarter % 4 * 15:02}"
                rows += [[time, signal, movement, count(signal, movement, quarter)] for movement in TURNS]
    return rows


def synchro_rows(days=(TUESDAY,), quarters=range(28, 36), signals=(1, 2), count=vehicles):
    rows = [["Turning Movement Count"], ["15 Minute Counts"], ["DATE", "TIME", "INTID", *TURNS]]
    for day in days:
        for signal in signals:
            for quarter in quarters:
                moment = f"{day.month}/{day.day}/{day.year}", f'="{quarter // 4:02}{quarter % 4 * 15:02}"'
                rows.append([*moment, signal, *(count(signal, movement, quarter) for movement in TURNS), ""])
    return rows


def vendor_rows(signal, quarters=range(28, 36)):
    names = {"NB": "Northbound", "SB": "From North", "EB": "Main St Eastbound", "WB": "WB"}
    rows = [["Intersection", f"Main St & Cross {signal}"], ["Date:", "4/23/2024"], []]
    rows.append(["", *(names[movement[:2]] if movement[2] == "L" else "" for movement in TURNS), "Unassigned"])
    rows.append(["Start Time", *["Left", "Thru", "Right"] * 4, "T"])
    for quarter in quarters:
        counts = (vehicles(signal, movement, quarter) for movement in TURNS)
        rows.append([f"{quarter // 4}:{quarter % 4 * 15:02} AM", *counts, 500])
        rows += [["Hourly Total", *[999] * 13]] if quarter % 4 == 3 else []
    return rows


def written(name, rows, separator=",", encoding="utf-8"):
    if name.endswith(".xlsx"):
        import openpyxl

        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(name)
    elif name.endswith(".xls"):
        import xlwt

        sheet = (book := xlwt.Workbook()).add_sheet("Counts")
        for index, row in enumerate(rows):
            for place, cell in enumerate(row):
                sheet.write(index, place, cell)
        book.save(name)
    else:
        with Path(name).open("w", newline="", encoding=encoding) as file:
            csv.writer(file, delimiter=separator).writerows(rows)
    return name
