import netCDF4
import numpy as np
import pytest


@pytest.fixture
def write(tmp_path):
    """Return a function that writes name=(dims, values, attrs) byte for byte, as another tool would."""

    def write(file_format="NETCDF4", attrs=(), to="data.nc", **variables):
        with netCDF4.Dataset(tmp_path / to, "w", format=file_format) as file:
            file.setncatts(dict(attrs))
            for name, (dims, values, own) in variables.items():
                values, own = np.asarray(values), dict(own)
                values = values.astype("i4") if values.dtype == int else values
                for dim, size in zip(dims.split(), values.shape, strict=True):
                    if dim not in file.dimensions:
                        file.createDimension(dim, size)
                variable = file.createVariable(name, values.dtype, dims.split(), fill_value=own.pop("_FillValue", None))
                variable.set_auto_maskandscale(False)
                variable.setncatts(own)
                variable[:] = values
        return tmp_path / to

    return write
