"""Reads the ROOT files behind the tables of arXiv:2102.06172.

The measurements are MiniBooNE's (arXiv:1002.2680, 1301.7067) and MINERvA's
(arXiv:1811.02774, 1801.01197). C. Wilkinson and S. Dolan made the predictions with
NUISANCE. The files are at https://github.com/ast0815/covfit.
"""

from pathlib import Path

import numpy as np
import uproot

import robustcost as rc

GENERATORS = {
    "genie_10a": "GENIEv3.00.06_G18_10a_02_11a",
    "genie_10b": "GENIEv3.00.06_G18_10b_00_000",
    "neut": "NEUTv5.4.1",
    "nuwro": "NUWROv19.02.2",
}
MINIBOONE_NORM_ERROR = {"nu": 0.107, "antinu": 0.130}


def read(path, key):
    with uproot.open(path) as file:
        return file[key]


def miniboone(folder, beam):
    """Return the data over (T, cos θ), with shape errors, and predictions by name."""
    files = {name: f"MB_CC0pi_{tag}.root" for name, tag in GENERATORS.items()}
    files["susav2"] = "SuSAv2MBComp.root"

    def part(file, name):
        return read(Path(folder, file), f"MiniBooNE_CCQELike_XSec_2DTcos_{beam}_{name}")

    data = rc.Measurement.from_histogram(part(files["neut"], "data"))
    # The flat histograms hold the same points in the same order, but in other bins.
    flat = rc.Measurement.from_histogram(part(files["neut"], "data_1D"))
    return data, {name: flat.take(part(f, "MC_1D")) for name, f in files.items()}


def minerva(folder, beam):
    """Return the data over (pT, pz), with their covariance, and predictions by name."""
    files = {name: f"MINERvA_CC0pi_{tag}.root" for name, tag in GENERATORS.items()}
    files["susav2"] = "SuSAv2MnvComp.root"

    def part(file, name):
        return read(Path(folder, file), f"MINERvA_CC0pi_XSec_2Dptpz_{beam}_{name}")

    histogram = part(files["neut"], "data")
    covariance = part(files["neut"], "COV").values().astype(float)
    if beam == "nu":
        # The covariance and the predictions run over the transposed histogram.
        histogram = histogram.to_hist().project(1, 0)
        data = rc.Measurement.from_histogram(histogram, covariance=covariance)
        return data, {name: data.take(part(f, "MC_1D")) for name, f in files.items()}

    data = rc.Measurement.from_histogram(histogram, covariance=covariance * 1e-76)
    data = data.select(data.y != 0)
    # These predictions have lost the two empty bins already, and are padded instead.
    predictions = {n: part(f, "MC_1D").values()[: len(data)] for n, f in files.items()}
    targets = [part(f"SuSAv2MnvComp_anu{atom}Only.root", "MC_1D") for atom in "CH"]
    predictions["susav2"] = np.sum([target.values() for target in targets], axis=0)
    return data, predictions


def paper_comparisons(folder):
    """Return a `Comparison` by (experiment, beam, view), as the paper computes them."""
    statistics = {"naive": rc.Naive(), "invariant": rc.Invariant(alpha=2 / 3)}
    tables = {}
    for beam, norm_error in MINIBOONE_NORM_ERROR.items():
        data, predictions = miniboone(folder, beam)
        views = {
            # Convention 1: the normalisation error scales with the prediction.
            "shape_and_norm": data.shape_and_norm(None, norm_error, "prediction"),
            "shape_only": data.shape_only(),
        }
        for name, view in views.items():
            tables["MiniBooNE", beam, name] = rc.compare(view, predictions, statistics)

    for beam in "nu", "antinu":
        data, predictions = minerva(folder, beam)
        widths = None
        if beam == "antinu":
            # Convention 3: these bin areas run over the transposed histogram.
            sides = [np.diff(np.unique(edges)) for edges in data.edges]
            widths = data.take(np.outer(*sides).T.ravel())
        views = {
            "original": data,
            "shape_and_norm": data.shape_and_norm(widths),
            "shape_only": data.shape_only(widths),
        }
        for name, view in views.items():
            # Convention 2: one degree of freedom per entry, whatever the rank.
            chosen = {"full": rc.Mahalanobis(df=len(view)), **statistics}
            tables["MINERvA", beam, name] = rc.compare(view, predictions, chosen)
    return tables
