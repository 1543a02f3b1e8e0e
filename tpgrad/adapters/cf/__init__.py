"""Variables on named dimensions, as netCDF and xarray hold them, read by the CF conventions.

`variables` says what one variable means, `catalogue` what each dimension is, and `layout` which
coordinates make a field's grid. `grids` builds the VTK data set, and alone loads VTK.
"""
