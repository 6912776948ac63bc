"""The pictures of wildfires.py."""

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from sklearn_spqrx import plots

AREA = "Burnt area (1000s of acres)"
# Ecoregions whose name in the outlines is not that in the fires; model-labelled.
RENAMED = {
    "Central California Foothills and Coastal Mountains": (
        "California Coastal Sage, Chaparral, and Oak Woodlands"
    ),
    "Klamath Mountains/California High North Coast Range": "Klamath Mountains",
    "Lake Agassiz Plain": "Lake Manitoba and Lake Agassiz Plain",
    "Northeastern Highlands": ("Northern Appalachian and Atlantic Maritime Highlands"),
    "Northern Glaciated Plains": "Aspen Parkland/Northern Glaciated Plains",
    "Northern Rockies": "Columbia Mountains/Northern Rockies",
    "Puget Lowland": "Strait of Georgia/Puget Lowland",
    "Sonoran Basin and Range": "Sonoran Desert",
    "Southern California Mountains": (
        "Southern and Baja California Pine-Oak Mountains"
    ),
    "Southern California/Northern Baja Coast": (
        "California Coastal Sage, Chaparral, and Oak Woodlands"
    ),
    "Southern Texas Plains": (
        "Southern Texas Plains/Interior Plains and Hills w"
        "ith Xerophytic Shrub and Oak Forest"
    ),
}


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


def effects(model, X, y):
    figure, (left, middle, right) = panels(1, 3, 13, 3.8)
    plots.ALEDisplay.from_estimator(model, X, "rmin", quantiles=[0.5, 0.9], ax=left)
    plots.TailStabilityDisplay.from_estimator(model, X, y, ax=middle)
    plots.HistoryDisplay.from_estimator(model, ax=right)
    return figure


def ecoregions(regions, outlines):
    """Colour each ecoregion that had a fire; the others stay blank."""
    figure, axes = panels(1, 2, 12, 4.8)
    names = outlines["US_L3NAME"].replace(RENAMED)
    shapes = [
        (name, Path.make_compound_path(*(Path(ring, closed=True) for ring in polygon)))
        for name, geometry in zip(names, outlines["geometry"], strict=True)
        for polygon in geometry
    ]
    for column, ax in zip(regions, axes, strict=True):
        patches = PatchCollection(
            [PathPatch(shape) for _, shape in shapes],
            cmap="YlOrRd",
            edgecolor="grey",
            linewidth=0.3,
        )
        patches.set_array(regions[column].reindex([name for name, _ in shapes]))
        ax.add_collection(patches)
        ax.autoscale_view()
        ax.set(title=column.capitalize(), aspect=1 / np.cos(np.radians(38)))
        ax.set_axis_off()
        figure.colorbar(patches, label=AREA, location="bottom", shrink=0.6)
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
