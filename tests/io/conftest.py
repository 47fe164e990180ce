"""Makers of the synthetic files that the readers' tests share."""

import io

import numpy as np
import pytest
from astropy.io import fits

from sfxt_infer.io.reader import read


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "download"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


@pytest.fixture
def extension():
    def extension(columns, units=(), name="RATE", **keywords):
        arrays = [np.array(values) for values in columns.values()]
        layout = [(key, "f8", array.shape[1:]) for key, array in zip(columns, arrays, strict=True)]
        hdu = fits.BinTableHDU(np.rec.fromarrays(arrays, layout), name=name)
        for key, unit in dict(units).items():
            hdu.columns[key].unit = unit
        hdu.header.update(keywords)
        return hdu

    return extension


@pytest.fixture
def ogip(extension):
    def ogip(columns, units=(), good=None, name="RATE", more=(), **keywords):
        hdus = fits.HDUList([fits.PrimaryHDU(), extension(columns, units, name, **keywords), *more])
        if good:
            hdus.append(fits.BinTableHDU(np.rec.fromrecords(good, names="START,STOP"), name="STDGTI04"))
        hdus.writeto(content := io.BytesIO())
        return content.getvalue()

    return ogip
