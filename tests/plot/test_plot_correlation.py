import numpy as np
import pytest
from artists import legend, unreadable
from matplotlib import pyplot as plt

import robustcost as rc

X, Y = np.array([1.0, 2, 3, 4]), np.array([1.0, 2.2, 2.9, 4.3])


def cells(ax, kind):
    """Flag the cells under the hatches of one kind."""
    n = len(ax.images[0].get_array())
    marked = np.zeros(n * n, dtype=bool)
    for patch in ax.patches:
        if patch.get_gid() == kind:
            marked |= patch.get_path().contains_points(list(np.ndindex(n, n)))
    return marked.reshape(n, n).astype(int).tolist()


def colours(ax):
    return ax.images[0].get_array().filled(np.nan)


class TestCorrelation:
    SOURCES = rc.Measurement([1, 2], [1, 1], errors={"stat": 3, "lumi": 4})

    def test_a_covariance_with_unknown_entries(self):
        matrix = np.array([[4, -3, np.nan], [-3, 9, np.nan], [np.nan, np.nan, 1]])
        expected = (
            np.where(np.isnan(matrix), np.nan, np.sign(matrix) / 2) + np.eye(3) / 2
        )
        for source in matrix, rc.Measurement(X[:3], Y[:3], covariance=matrix):
            ax = rc.plot.correlation(source, ax=plt.subplots()[1])
            assert colours(ax) == pytest.approx(expected, nan_ok=True)
            assert cells(ax, "unknown") == np.isnan(matrix).tolist()
            assert legend(ax) == ["known", "unknown"]

    @pytest.mark.parametrize(
        ("stated", "value", "kind"),
        [
            ({}, np.nan, "unknown"),
            ({"stat": 0}, np.nan, "unknown"),
            ({"lumi": 1}, 0.64, "partly known"),
            ({"stat": 0, "lumi": 1}, 0.64, "assumed"),
            ({"stat": 0, "lumi": 0}, 0, "assumed"),
        ],
    )
    def test_sources(self, stated, value, kind):
        ax = rc.plot.correlation(self.SOURCES.assume(stated))
        assert colours(ax)[0] == pytest.approx([1, value], nan_ok=True)
        assert cells(ax, kind) == [[0, 1], [1, 0]]
        assert legend(ax) == sorted(["known", kind])

    def test_assumptions_survive_joins_and_shapes(self):
        data = self.SOURCES.assume({"stat": 0, "lumi": 0})
        for derived in rc.Measurement.join([data, data]), data.shape_and_norm():
            ax = rc.plot.correlation(derived, ax=plt.subplots()[1])
            assert cells(ax, "assumed") == (1 - np.eye(len(derived))).tolist()

    @pytest.mark.parametrize(
        ("stated", "kind", "texts"),
        [
            ({"stat": 0, "lumi": (0, 0.5)}, "range", ["0.00 to 0.32"] * 2),
            ({"stat": 1, "lumi": (-0.5, 0.5)}, "range", ["0.04 to 0.68"] * 2),
            ({"stat": 0, "lumi": (-0.5, 0.5)}, "range", ["−0.32 to 0.32"] * 2),
            ({"lumi": (-0.5, 0.5)}, "partly known", []),
            ({"stat": 0, "lumi": (-1, 1)}, "unknown", []),
        ],
    )
    def test_ranges(self, stated, kind, texts):
        ax = rc.plot.correlation(self.SOURCES.assume(stated))
        assert cells(ax, kind) == [[0, 1], [1, 0]]
        assert legend(ax) == sorted(["known", kind])
        written = [" ".join(text.get_text().split()) for text in ax.texts]
        assert written == ["1.00", *texts, "1.00"]

    def test_ranges_between_groups_with_long_names(self):
        names = [f"run {k} in the channel with two leptons and jets" for k in range(3)]
        errors = {"stat": rc.Error(3, 0), "lumi": rc.Error([4, 4, -4], 1)}
        data = rc.Measurement(names, Y[:3], errors=errors, groups=["a", "a", "b"])
        ax = rc.plot.correlation(data.assume(between=(0, 0.5)), ax=plt.subplots()[1])
        assert cells(ax, "range") == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
        assert colours(ax)[0] == pytest.approx([1, 0.64, -0.16])
        across, down = ax.lines
        assert [*across.get_ydata(), *down.get_xdata()] == [1.5] * 4
        assert not unreadable(ax.figure)

    def test_it_reads_in_grey(self):
        scale = rc.plot.correlation(np.eye(2)).images[0].get_cmap()
        grey = scale(np.linspace(0, 1, 20))[:, :3] @ [0.299, 0.587, 0.114]
        assert (np.diff(grey) > 0).all()

    @pytest.mark.parametrize(
        ("source", "message"),
        [
            ([1, 2], "square matrix"),
            ([[1, 0.5], [0, 1]], "not symmetric"),
            ([[1, 50], [50, 1]], "correlation of 50"),
            ([[-1, 0], [0, 1]], "diagonal"),
            (rc.Measurement(range(4000), np.ones(4000), 1), "at most 3000"),
        ],
    )
    def test_bad_input(self, source, message):
        with pytest.raises(ValueError, match=message):
            rc.plot.correlation(source)
