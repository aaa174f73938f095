"""Reading files and text, with the notes kept."""

import json
from pathlib import Path

import openpyxl
import pytest

from bellflow import formats
from bellflow.errors import FormatError

DATA = Path(__file__).with_name("data")
HERALDED = 0.5 * 0.95**4
DEGREE = 111.19492664455873  # km along a meridian


def modelled(km):
    """The default model's capacity, written out again."""
    return min(1e6, 2e5 / km if km else 1e6) * HERALDED * 10 ** (-0.02 * km)


def save(directory, name, content):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    path = directory / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def save_workbook(path, styles=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, style in styles:
        book.worksheets[0][cell].number_format = style
    book.save(path)
    return path


def _noting(reader):
    def read(source, **options):
        notes = []
        return reader(source, on_note=notes.append, **options), "\n".join(notes)

    return read


network = _noting(formats.read_network)
request = _noting(formats.read_request)


def refusal(source, reader=network, **options):
    with pytest.raises(FormatError) as caught:
        reader(source, **options)
    message = str(caught.value)
    assert len(message) < 500 and message.isprintable()
    return message


def ends(items):
    return [(item.source, item.target) for item in items]
