"""One thread at a time in the NetCDF library."""

import threading

#: Held while a NetCDF file is opened or written: the C library can crash when threads do so at once.
NETCDF_LOCK = threading.RLock()
