"""A model review for a committee, as one HTML file, from real motor injury claims.

Amounts are in thousands of Australian dollars. Needs the extras "data" and "plot".
"""

import argparse
import base64
import html
import io
from pathlib import Path

import numpy as np
import pandas as pd
import public_data
from matplotlib.figure import Figure
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import GammaRegressor
from sklearn.metrics import mean_gamma_deviance
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor, metrics, plots

CAP = 1000  # relativities are those of claims capped here, whose mean always exists
ALE_ROWS = 1000  # each is priced twice for each column and resample
STYLE = """
body { font: 15px/1.45 sans-serif; max-width: 1000px; margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #999; margin-top: 2em }
img { max-width: 100% }
.dataframe { border-collapse: collapse; margin: 1em 0 }
.dataframe td, .dataframe th { padding: 2px 10px; text-align: right }
.dataframe thead { border-bottom: 1px solid #999 }
"""


def load(data_home):
    """Return the columns of a model of claim sizes at settlement, and the sizes."""
    claims, y = public_data.australia(data_home)
    X = pd.DataFrame(
        {
            "Accident date": pd.to_datetime(claims.AccDate, unit="D"),  # R counts days
            "Operational time": claims.OpTime,
            "Days to report": claims.ReportDate - claims.AccDate,
            "Injuries": claims.InjNb,
            "First injury": claims.InjType1,
            "Lawyer": claims.Legal,
        }
    )
    return X, y


class GammaGLM:
    """A gamma GLM with a log link, set up as for a tariff.

    A number gets a cubic spline with knots at its quantiles, and a flag for its gaps.
    Levels with under 20 claims are pooled. Cross-validation on the deviance chooses
    the number of knots, or a straight line, and a ridge penalty.
    """

    @staticmethod
    def _without_dates(X):
        dates = X.select_dtypes("datetime")
        return X.assign(**{name: dates[name].astype("int64") for name in dates})

    def fit(self, X, y):
        X = self._without_dates(X)
        numbers = X.select_dtypes("number").columns
        curved = [name for name in numbers if X[name].nunique() > 10]
        levels = OneHotEncoder(
            min_frequency=20, handle_unknown="infrequent_if_exist", sparse_output=False
        )
        lines = make_pipeline(
            SimpleImputer(strategy="median", add_indicator=True), StandardScaler()
        )
        searches = []
        for n_knots in (None, 3, 6):
            terms = [(levels, X.columns.difference(numbers)), (lines, numbers)]
            if n_knots:
                splines = SplineTransformer(n_knots, knots="quantile")
                filled = make_pipeline(SimpleImputer(strategy="median"), splines)
                terms.append((filled, curved))
            design = make_column_transformer(*terms)
            search = GridSearchCV(
                GammaRegressor(solver="newton-cholesky"),
                {"alpha": np.logspace(-4, 1, 6)},
                scoring="neg_mean_gamma_deviance",
                cv=KFold(5, shuffle=True, random_state=0),
            )
            searches.append(make_pipeline(design, search).fit(X, y))
        self.model_ = max(searches, key=lambda own: own[-1].best_score_)
        # The shape that is likeliest given the means. Pearson's estimate follows the
        # few largest claims, and would cost the GLM much of its likelihood.
        self.shape_ = stats.gamma.fit(y / self.predict(X), floc=0)[0]
        return self

    def predict(self, X):
        return self.model_.predict(self._without_dates(X))

    def predict_distribution(self, X):
        return stats.gamma(self.shape_, scale=self.predict(X) / self.shape_)


def deviance(y, means):
    """Return the mean gamma deviance, which is infinite if one of the means is."""
    return mean_gamma_deviance(y, means) if np.isfinite(means).all() else np.inf


def paragraph(text):
    return f"<p>{html.escape(text)}</p>"


def table(columns):
    """pandas escapes the labels."""
    frame = pd.DataFrame(columns)
    return frame.to_html(index=False, border=0, float_format="{:.4g}".format)


def panels(count):
    """Return a figure with so many axes, in rows of two."""
    n_rows = -(-count // 2)
    figure = Figure((10, 3.7 * n_rows), layout="constrained")
    return figure, [figure.add_subplot(n_rows, 2, i + 1) for i in range(count)]


def image(figure, description):
    """Return a figure as an image that needs no other file."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120)
    data = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{data}">'


def relativities(boot, X):
    def capped_mean(dist):
        return dist.layer_mean(0, CAP)

    figure, axes = panels(X.shape[1])
    for name, ax in zip(X, axes, strict=True):
        plots.ALEDisplay.from_estimator(
            boot, X[:ALE_ROWS], name, target=capped_mean, relative=True, ax=ax
        )
        ax.get_legend().remove()  # it would name the one curve
    return [
        paragraph(
            f"Factors on the mean of a claim that is capped at {CAP:,}. They come from "
            "the whole model, networks included, and have a geometric mean of 1. The "
            f"bands come from {len(boot.estimators_)} resamples."
        ),
        image(figure, "The factors for each column"),
    ]


def actual_against_expected(dist, X, y):
    figure, axes = panels(4)
    years = X["Accident date"].dt.year.rename("Accident year")
    draw = plots.ActualExpectedDisplay.from_predictions
    by_price = draw(dist, y, ax=axes[0]).result
    draw(dist, y, by=X["First injury"], ax=axes[1])
    by_year = draw(dist, y, by=years, ax=axes[2]).result
    plots.ActualExpectedDisplay(by_year, "coverage", years.name).plot(axes[3])
    shown = ["segment", "n_rows", "actual", "expected", "low", "high", "coverage"]
    return [
        paragraph(
            f"The held-out claims add up to {y.sum():,.0f}, where the model expects "
            f"{dist.mean().sum():,.0f}. Under a right model, about one segment in ten "
            "lies outside its range."
        ),
        image(figure, "Actual against expected, by segment"),
        table({name: by_price[name] for name in shown}),
    ]


def tail(boot, glm, train, test):
    figure, axes = panels(4)
    (X, y), model = test, boot.estimator_
    for own, name, ax in zip((model, glm), ("SPQRx", "Gamma GLM"), axes, strict=False):
        plots.QQDisplay.from_predictions(own.predict_distribution(X), y, ax=ax)
        ax.set_title(name)
    periods = np.geomspace(2, 3 * len(y), 30)  # smaller claims would crowd out the tail
    plots.ReturnLevelDisplay.from_estimator(boot, X, y, periods=periods, ax=axes[2])
    axes[2].set(xlabel="One claim in so many", ylabel="Size of the claim")
    levels = [0.7, 0.8, 0.9, 0.95]
    plots.TailStabilityDisplay.from_estimator(model, *train, levels=levels, ax=axes[3])
    return [
        paragraph(
            "In the upper plots, points over the dashed line are held-out claims that "
            "are larger than a model expects. Below them are the held-out claims "
            "against the model's, and refits whose tail starts at other levels."
        ),
        image(figure, "The plots of the tail"),
    ]


def comparison(dist, glm, X, y, blind):
    means = {"SPQRx": dist.mean(), "Gamma GLM": glm.predict(X)}
    means["Ignoring X"] = np.full(len(y), blind)
    of_means = {
        "model": list(means),
        "gamma deviance": [deviance(y, own) for own in means.values()],
        "expected over actual": [own.sum() / y.sum() for own in means.values()],
    }
    losses = pd.DataFrame(metrics.compare(dist, glm.predict_distribution(X), y=y))
    losses = losses.rename(columns={"first": "SPQRx", "second": "Gamma GLM"})
    return [
        paragraph("The gamma deviance judges the means alone; lower is better."),
        table(of_means),
        paragraph(
            "These losses judge the whole distributions, on the same held-out claims. "
            "A negative difference favours SPQRx."
        ),
        table(losses),
    ]


def page(title, introduction, sections):
    parts = [f"<h1>{html.escape(title)}</h1>", paragraph(introduction)]
    for heading, contents in sections.items():
        parts += [f"<h2>{html.escape(heading)}</h2>", *contents]
    head = f"<title>{html.escape(title)}</title><style>{STYLE}</style>"
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{head}</head>\n'
        "<body>\n" + "\n".join(parts) + "\n</body></html>\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the HTML file to write")
    parser.add_argument("--data-home", help="folder of ausautoBI8999.rda")
    parser.add_argument("--claims", type=int, help="use only so many, drawn at random")
    parser.add_argument("--resamples", type=int, default=50)
    parser.add_argument("--n-jobs", type=int, default=2)
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"The folder {options.output.parent} does not exist.")

    X, y = load(options.data_home)
    half = (options.claims or len(y)) // 2
    X, X_test, y, y_test = train_test_split(
        X, y, train_size=half, test_size=half, random_state=0
    )
    boot = BootstrapRegressor(
        SPQRxRegressor(),
        n_resamples=options.resamples,
        n_jobs=options.n_jobs,
        random_state=0,
    ).fit(X, y)
    glm, dist = GammaGLM().fit(X, y), boot.predict_distribution(X_test)

    introduction = (
        "Settled motor injury claims, in thousands of Australian dollars (Dutang and "
        f"Charpentier, CASdatasets). {len(y):,} claims train the models, and as many "
        f"are held out. Of those, {boot.out_of_range(X_test).any(axis=1).sum():,} have "
        "a value that is out of the training range."
    )
    sections = {
        "Summary": [boot.summary()._repr_html_()],
        "Relativities": relativities(boot, X),
        "Actual against expected": actual_against_expected(dist, X_test, y_test),
        "The tail": tail(boot, glm, (X, y), (X_test, y_test)),
        "Against a gamma GLM": comparison(dist, glm, X_test, y_test, y.mean()),
    }
    report = page("Review of a model of claim sizes", introduction, sections)
    options.output.write_text(report, encoding="utf-8")
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
