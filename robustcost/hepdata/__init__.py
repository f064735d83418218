"""From a HEPData file to a Measurement."""

from robustcost.hepdata._read import read_hepdata, read_hepdata_matrix

__all__ = ["read_hepdata", "read_hepdata_matrix"]
