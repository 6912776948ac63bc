"""The pictures of wildfires.py."""

import numpy as np
from matplotlib.figure import Figure

from sklearn_spqrx import plots

AREA = "Burnt area (1000s of acres)"


def panels(rows, columns, width, height, **options):
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def diagnostics(boots, X, y):
    figure, axes = panels(2, 2, 9, 7.5, sharey="row")
    for name, (top, bottom) in zip(("SPQR", "SPQRx"), axes.T, strict=True):
        plots.PPDisplay.from_estimator(boots[name], X, y, ax=top)
        plots.QQDisplay.from_estimator(boots[name], X, y, ax=bottom)
        top.set_title(name)
    return figure


def importance(results):
    figure, axes = panels(2, 3, 12, 6.5, sharey=True)
    for (name, by_period), row in zip(results.items(), axes, strict=True):
        for (period, result), ax in zip(by_period.items(), row, strict=True):
            plots.ImportanceDisplay(result).plot(ax)
            ax.set(title=f"{name}, {period}", yscale="log")
            ax.get_legend().remove()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure


def effects(model, X, xi, period):
    figure, (left, middle, right) = panels(1, 3, 12, 3.6)
    plots.ALEDisplay.from_estimator(model, X, "rmin", quantiles=[0.5, 0.9], ax=left)
    bins = np.histogram_bin_edges(xi, 40)
    for name in period.cat.categories:
        middle.hist(xi[period == name], bins, density=True, histtype="step", label=name)
    middle.set(xlabel="xi, on the square-root scale", ylabel="Density")
    middle.legend()
    plots.HistoryDisplay.from_estimator(model, ax=right)
    return figure


def ecoregions(regions):
    figure, axes = panels(1, 2, 9, 12, sharey=True)
    for column, ax in zip(regions, axes, strict=True):
        ax.plot(regions[column], regions.index, "o", markersize=4)
        ax.set(title=column, xlabel=AREA, ylim=(-1, len(regions)))
        ax.tick_params(axis="y", labelsize=7)
        ax.grid(alpha=0.3)
    return figure


def records(boot, X, areas, names, largest):
    figure, axes = panels(2, 2, 11, 7)
    for kind, ax in zip(("density", "survival"), axes[0], strict=True):
        plots.DistributionDisplay.from_estimator(
            boot, X, kind=kind, labels=names, ax=ax
        )
        ax.set(xscale="log", yscale="log" if kind == "survival" else "linear")
        ax.set(xlabel=AREA)
    survival = axes[0, 1]
    survival.plot(areas, boot.predict_distribution(X).sf(areas), "k*", label="observed")
    survival.axvline(largest, color="grey", linestyle=":", label="largest in training")
    survival.legend(fontsize=8)
    resampled = [model.predict_distribution(X) for model in boot.estimators_]
    for ax, label, values in (
        (
            axes[1, 0],
            "log10 P(Y > y)",
            [d.logsf(areas) / np.log(10) for d in resampled],
        ),
        (axes[1, 1], "xi", [d.xi for d in resampled]),
    ):
        for column, name in zip(np.transpose(values), names, strict=True):
            ax.hist(column[np.isfinite(column)], 20, alpha=0.5, label=name)
        ax.set(xlabel=label, ylabel="Resamples")
        ax.legend(fontsize=8)
    return figure
