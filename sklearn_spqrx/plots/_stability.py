"""The threshold stability plot."""

from typing import Any

from numpy.typing import ArrayLike
from scipy import special

from ..metrics._stability import tail_stability
from ._base import Display


class TailStabilityDisplay(Display):
    """xi and a far quantile against the blend level ``p_a``, with the fit's own marked.

    Where the GP fits, both stay level as ``p_a`` rises, while the bars on xi grow. Each
    is a median over the rows. The quantile has the right-hand axis, ``quantile_ax_``.
    """

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: ArrayLike,
        *,
        quantile: float = 0.999,
        levels: ArrayLike | None = None,
        sample_weight: Any = None,
        groups: ArrayLike | None = None,
        ax: Any = None,
    ) -> "TailStabilityDisplay":
        """Refit a copy of a fitted SPQRx at each level, on its training data, and draw.

        ``levels`` are by default those among which "auto" chooses. The bars span two
        standard errors of a GP fit to independent rows.
        """
        result = tail_stability(model, X, y, quantile, levels, sample_weight, groups)
        return cls(result).plot(ax)

    def _draw(self, ax: Any) -> None:
        result, self.quantile_ax_ = self.result, ax.twinx()
        places, name = special.logit(result.levels), f"{result.quantile:g}-quantile"
        mark = special.logit(result.chosen)
        handles = [
            ax.errorbar(places, result.xi, 2 * result.xi_error, fmt="o-", label="xi"),
            *self.quantile_ax_.plot(places, result.quantiles, "C1s--", label=name),
            ax.axvline(mark, c="grey", ls=":", label=f"this fit, {result.chosen:.3g}"),
        ]
        # The fit's own level can lie too near another for a label of its own.
        others = [level for level in result.levels if level != result.chosen]
        ax.set_xticks(special.logit(others), [f"{level:.3g}" for level in others])
        ax.set(xlabel="Blend level p_a", ylabel="xi")
        self.quantile_ax_.set(ylabel=name)
        low, high = result.quantiles.min(), result.quantiles.max()
        if low > 0:  # with room to spare, so that a small change looks small
            scale = "log" if high > 5 * low else "linear"
            self.quantile_ax_.set(yscale=scale, ylim=(low / 1.3, high * 1.3))
        above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
        self.quantile_ax_.legend(handles=handles, ncols=3, columnspacing=1, **above)
