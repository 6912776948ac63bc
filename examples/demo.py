"""Fit simulated heavy-tailed data, and print quantiles beside the true ones."""

import argparse

import numpy as np

from sklearn_spqrx import SPQRRegressor, SPQRxRegressor
from sklearn_spqrx.datasets import make_lomax

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--figure", help="also draw the tails, into this file")
figure_path = parser.parse_args().figure

data = make_lomax(5000, random_state=0)
X, y = data.data, data.target
models = {
    "SPQRx": SPQRxRegressor(random_state=0).fit(X, y),
    "SPQR": SPQRRegressor(random_state=0).fit(X, y),
}
row = np.full((1, X.shape[1]), 0.5)
levels = [0.1, 0.5, 0.9, 0.99, 0.999, 0.9999, 0.99999]
columns = {"level": levels, "truth": data.true_quantiles(row, levels)[0]}
columns |= {name: model.predict(row, levels)[0] for name, model in models.items()}

print(f"Quantiles at the central x, from {len(y):,} rows; max y = {y.max():.1f}\n")
print("".join(f"{name:>10}" for name in columns))
for level, *values in zip(*columns.values(), strict=True):
    print(f"{level:>10}" + "".join(f"{value:>10.3f}" for value in values))

if figure_path:
    from matplotlib.figure import Figure

    figure = Figure((7, 3.6), layout="constrained")
    ax, chance = figure.subplots(), np.geomspace(0.5, 1e-6, 200)
    ax.plot(data.true_distribution(row).isf(chance), chance, "k--", label="truth")
    for label, model in zip(
        ("SPQRx: spline and GP tail", "SPQR: spline only"), models.values(), strict=True
    ):
        ax.plot(model.predict_distribution(row).isf(chance), chance, label=label)
    ax.axvspan(y.max(), 1e3, color="grey", alpha=0.15, label="beyond all training y")
    ax.set(xscale="log", yscale="log", xlim=(0.2, 150))
    ax.set(xlabel="y", ylabel="P(Y > y | x)")
    ax.legend(loc="lower left")
    figure.savefig(figure_path, dpi=100)
