"""Spectra with labelled axes, in an xarray Dataset: from NetCDF, or from wavespectra's readers."""
