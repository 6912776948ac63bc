"""Laws of y without covariates, most with tails that become GP only slowly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats


@dataclass(frozen=True)
class Mixture:
    """Two kinds of event, of which the second has this share."""

    usual: Any
    rare: Any
    share: float

    def rvs(self, size: int, random_state: Any) -> Any:
        usual, rare = (
            law.rvs(size, random_state=random_state) for law in (self.usual, self.rare)
        )
        return np.where(random_state.random(size) < self.share, rare, usual)

    def isf(self, chance: float) -> float:
        def excess(y: float) -> float:
            usual, rare = self.usual.sf(y), self.rare.sf(y)
            return usual + self.share * (rare - usual) - chance

        ends = sorted(law.isf(chance) for law in (self.usual, self.rare))
        return optimize.brentq(excess, *ends)


# These shaped the defaults.
TUNING = {
    "beta(2, 5)": stats.beta(2, 5),
    "normal": stats.norm(),
    "Weibull(2)": stats.weibull_min(2),
    "Weibull(0.6)": stats.weibull_min(0.6),
    "gamma(2)": stats.gamma(2),
    "log-normal(0.5)": stats.lognorm(0.5),
    "log-normal(1.8)": stats.lognorm(1.8),
    "t(4)": stats.t(4),
    "Burr(2, 1.5)": stats.burr12(2, 1.5),
    "Burr(0.7, 4)": stats.burr12(0.7, 4),
    "Lomax(2)": stats.lomax(2),
    "gamma and 5% log-normal": Mixture(stats.gamma(3), stats.lognorm(0.8, 0, 8), 0.05),
    "two Gumbels": Mixture(stats.gumbel_r(), stats.gumbel_r(1, 3), 0.15),
}
REPORTED = {
    "beta(3, 3)": stats.beta(3, 3),
    "logistic": stats.logistic(),
    "skew-normal(4)": stats.skewnorm(4),
    "Weibull(0.8)": stats.weibull_min(0.8),
    "gamma(0.5)": stats.gamma(0.5),
    "inverse Gaussian(1)": stats.invgauss(1),
    "log-normal(1.2)": stats.lognorm(1.2),
    "t(7)": stats.t(7),
    "Burr(1.2, 2)": stats.burr12(1.2, 2),
    "Fréchet(3)": stats.invweibull(3),
    "two normals": Mixture(stats.norm(), stats.norm(1, 2.5), 0.1),
    "Weibull and 10% Lomax": Mixture(stats.weibull_min(1.5), stats.lomax(3, 0, 4), 0.1),
}


def _above_uniform(xi: float) -> Mixture:
    return Mixture(stats.uniform(0.5, 0.5), stats.genpareto(xi, 1, 0.5), 5 / 6)


# The designs of Murphy, Tawn and Varty (doi:10.1080/00401706.2024.2421744): the law,
# the rows, and the RMSE of their quantile at 1/(10n).
MURPHY = {
    "uniform, then GP(0.1); 1,200": (_above_uniform(0.1), 1200, 1.258),
    "uniform, then GP(0.1); 480": (_above_uniform(0.1), 480, 1.488),
    "uniform, then GP(-0.05); 2,400": (_above_uniform(-0.05), 2400, 0.323),
    "normal; 2,000": (stats.norm(), 2000, 0.430),
}
