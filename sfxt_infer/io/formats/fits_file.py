"""The parts of a FITS file: its tables, their keywords and their columns."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from sfxt_infer.errors import InputError
from sfxt_infer.io.formats.keywords import Header
from sfxt_infer.io.formats.tables import column_from
from sfxt_infer.io.raw_table import Column

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, HDUList

Reader = Callable[[str], np.ndarray]


@contextmanager
def opened(content: bytes, label: str) -> Iterator["HDUList"]:
    """Open a FITS file. Whatever astropy raises while its HDUs are in use becomes an InputError."""
    from astropy.io import fits

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # real headers break the standard in ways that do not matter here
        try:
            with fits.open(io.BytesIO(content), lazy_load_hdus=False) as hdus:
                last, size = hdus.fileinfo(len(hdus) - 1), len(content)
                # Less than the data, or the start of a header that astropy passed over.
                if last["datLoc"] + hdus[-1].size > size or (size > last["datLoc"] + last["datSpan"] and size % 2880):
                    raise InputError(f"{label}: the FITS file is truncated. Download or copy it again.")
                yield hdus
        except (InputError, MemoryError):
            raise
        except Exception as error:  # astropy raises a dozen kinds for a damaged file
            raise InputError(f"{label}: the FITS file is truncated or corrupt ({error}). Download it again.") from None


def names(hdu: "BinTableHDU") -> set[str]:
    """Return the names of an extension's columns, in capitals."""
    return {name.upper() for name in hdu.columns.names} if hasattr(hdu, "columns") else set()


def keywords(hdus: "HDUList", hdu: "BinTableHDU") -> Header:
    """An extension's keywords, and the primary header's where it has none of its own."""
    from astropy.io.fits import VerifyError

    found = {}
    for card in (*hdus[0].header.cards, *hdu.header.cards):
        with suppress(VerifyError):  # an unreadable card is as good as absent
            if isinstance(card.value, str | int | float):
                found[card.keyword] = card.value
    return found


def columns(hdu: "BinTableHDU", header: Header) -> list[Column]:
    found = []
    for column in hdu.columns:
        values, unit = np.array(hdu.data[column.name]), column.unit or ""
        if column.null is not None and values.dtype.kind in "iu":
            values = np.where(values == column.null, np.nan, values)
        # The standard's doublet, which astropy writes for a Time: a whole and a fractional part.
        if values.shape[1:] == (2,) and (column.name.upper() == "TIME" or (unit == "d" and "JDREF" in header)):
            values = values.sum(axis=1)
        found.append(column_from(column.name, values, unit))
    return found


def column_reader(content: bytes, hdu: "BinTableHDU") -> Reader:
    """Reads one column at a time, in place. astropy would copy the whole table, twice."""
    rows = np.frombuffer(content, hdu.columns.dtype.newbyteorder(">"), hdu.header["NAXIS2"], hdu.fileinfo()["datLoc"])
    if rows.itemsize != hdu.header["NAXIS1"]:
        raise ValueError("the columns do not fill a row")

    def read(name: str) -> np.ndarray:
        column = hdu.columns[name]
        values = rows[column.name].reshape(len(rows))
        return (
            values * float(column.bscale or 1) + float(column.bzero or 0) if column.bscale or column.bzero else values
        )

    return read
