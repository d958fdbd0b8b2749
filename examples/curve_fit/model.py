"""Least squares for a damped oscillation. The frequency gives it many local minima."""

import csv
import re
from pathlib import Path

import numpy as np


def read_columns(path, *names):
    """As a spreadsheet may have saved them: with a title above, or with semicolons and decimal commas."""
    data = Path(path).read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    for delimiter in ",;\t":
        lines = csv.reader(text.splitlines(), delimiter=delimiter, skipinitialspace=True)
        rows = [[cell.strip().lower() for cell in row] for row in lines if "".join(row).strip()]
        for number, header in enumerate(rows):
            if set(names) <= set(header):
                return [[number_in(row[header.index(name)]) for row in rows[number + 1 :]] for name in names]
    raise ValueError(f"{path} needs a header with the columns {names}")


def number_in(cell):
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell):
        raise ValueError(f"the comma in {cell!r} may mark decimals or thousands; write a decimal point")
    return float(cell.replace(",", "."))


# Read once in each process, not once for each evaluation.
TIME, POSITION = np.array(read_columns("ringdown.csv", "time", "position"))
if len(TIME) < 5 or not np.isfinite([TIME, POSITION]).all():
    raise ValueError("ringdown.csv needs at least five rows, with finite numbers")


def squared_error(p):
    swing = np.cos(2 * np.pi * p["frequency"] * TIME + p["phase"])
    errors = p["offset"] + p["amplitude"] * np.exp(-p["decay"] * TIME) * swing - POSITION
    return {"value": errors @ errors, "rms": np.sqrt(np.mean(errors**2))}
