"""Tables that are drawn at random from a seed, each with its truth and fresh rows.

No list of designs stands here to tune to: a seed draws the size, the columns, the
signal, the noise, the form and the way in which rows depend on each other.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import signal, special, stats

Array = NDArray[Any]
Generator = np.random.Generator

N_FRESH = 4000
STRUCTURES = {
    "independent": 0.35,
    "levels": 0.14,
    "copies": 0.13,
    "sites": 0.14,
    "series": 0.12,
    "rounded": 0.12,
}
_YEAR = 365


@dataclass(frozen=True)
class Table:
    """Rows to fit, and fresh ones: at new sites, or in the year after a series.

    ``quantiles`` maps m levels to the fresh rows' true (n, m) quantiles, and
    ``log_density`` is the truth's at their y, which is never rounded. ``signs`` has
    the columns with which every quantile rises, 1, or falls, -1.
    """

    X: pd.DataFrame
    y: Array
    groups: Array | None
    fresh_X: pd.DataFrame
    fresh_y: Array
    quantiles: Callable[[Array], Array]
    log_density: Array
    about: dict[str, Any]
    signs: dict[str, int]


def _between(rng: Generator, low: float, high: float) -> float:
    """Draw evenly on the log scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _outline(rng: Generator) -> tuple[int, str]:
    structure = rng.choice(list(STRUCTURES), p=list(STRUCTURES.values()))
    return round(_between(rng, 50, 10_000)), str(structure)


def outline(seed: int) -> tuple[int, str]:
    """Return the number of rows and the structure of this seed's table."""
    return _outline(np.random.default_rng(seed))


def seeds_from(
    first: int, number: int, least_rows: int = 0, series: bool = True
) -> Any:
    """Return the next seeds whose tables have so many rows, with series or without."""

    def suitable() -> Iterator[int]:
        for seed in count(first):
            n, structure = outline(seed)
            if n >= least_rows and (series or structure != "series"):
                yield seed

    return list(islice(suitable(), number))


def _columns(rng: Generator, n: int) -> Array:
    """Draw 1 to 20 columns, perhaps correlated, of four shapes."""
    p, shared = round(_between(rng, 1, 20)), rng.uniform(0, 0.6) * (rng.random() < 0.3)
    z = np.sqrt(shared) * rng.normal(size=(n, 1))
    z = z + np.sqrt(1 - shared) * rng.normal(size=(n, p))
    shapes = [np.asarray, special.ndtr, lambda z: np.exp(0.7 * z), np.round]
    chosen = rng.choice(4, p, p=[0.4, 0.35, 0.15, 0.1])
    return np.column_stack([shapes[k](own) for k, own in zip(chosen, z.T, strict=True)])


def _standard(values: Array) -> Array:
    return (values - values.mean()) / (values.std() or 1.0)


def _term(rng: Generator, X: Array) -> tuple[str, Array, set[int]]:
    """Draw a function of one or two columns, with variance 1; return those too."""
    kind = rng.choice(
        ["linear", "curved", "steps", "interaction"], p=[0.4, 0.3, 0.15, 0.15]
    )
    columns = rng.integers(X.shape[1], size=2).tolist()
    x, other = (_standard(X[:, j]) for j in columns)
    rank = stats.rankdata(x) / len(x)
    if kind == "curved":
        waves, phase = _between(rng, 0.4, 5), rng.random()
        bowl = np.tanh(x / 3) ** 2
        x = bowl if rng.random() < 0.3 else np.sin(2 * np.pi * (waves * rank + phase))
    elif kind == "steps":
        edges = np.sort(rng.uniform(0.1, 0.9, rng.integers(1, 5)))
        x = rng.normal(size=len(edges) + 1)[np.searchsorted(edges, rank)]
    elif kind == "interaction":
        x = np.tanh(x / 2) * np.tanh(other / 2)
    used = set(columns[: 1 + (kind == "interaction")])
    return str(kind), rng.choice([-1, 1]) * _standard(x), used


def _signs(X: Array, terms: list[tuple[Array, set[int]]]) -> dict[int, int]:
    """Return the columns in which a sum of terms is monotone, and has an effect."""
    signs = {}
    for j in {j for _, used in terms for j in used}:
        own = [(term, used) for term, used in terms if j in used]
        steps = np.diff(sum(term for term, _ in own)[np.argsort(X[:, j])])
        rises, falls = steps.max() > 1e-9, steps.min() < -1e-9
        if rises != falls and all(used == {j} for _, used in own):
            signs[j] = 1 if rises else -1
    return signs


def _noise(rng: Generator, X: Array, positive: bool) -> tuple[str, Any, set[int]]:
    """Draw a law, from bounded to heavy, and the column that its shape may follow."""
    column = int(rng.integers(X.shape[1]))
    rank = stats.rankdata(X[:, column]) / len(X)
    laws = {
        "gamma": stats.gamma(_between(rng, 1, 10)),
        "log-normal": stats.lognorm(rng.uniform(0.3, 1.2)),
        "GP": stats.genpareto(rng.uniform(-0.3, 0.6)),
        "GP, varying": stats.genpareto(
            rng.uniform(-0.2, 0.2) + rng.uniform(0.2, 0.5) * rank
        ),
        "log-logistic": stats.fisk(rng.uniform(2, 6)),
    }
    if not positive:
        laws["normal"] = stats.norm()
        laws["Student"] = stats.t(_between(rng, 2.5, 10))
        laws["GEV"] = stats.genextreme(-rng.uniform(-0.2, 0.4))
        laws["beta"] = stats.beta(*rng.uniform(1.5, 6, 2))
    name = str(rng.choice(list(laws)))
    return name, laws[name], {column} if "varying" in name else set()


def draw(seed: int) -> Table:
    """Return the table of this seed."""
    rng = np.random.default_rng(seed)
    n, structure = _outline(rng)
    times = np.ones(n, int)  # how often each row is entered
    if structure == "copies":
        times = 1 + rng.integers(1, 4, n) * (rng.random(n) < rng.uniform(0.3, 1.5))
        times = times[np.cumsum(times) <= n]
        times[-1] += n - times.sum()
    n_fit = len(times)
    total = n_fit + N_FRESH
    X, extra, groups, in_time = _columns(rng, total), {}, None, {}
    # Rows depend on each other through normal scores, so each one's own law is known.
    latent, loc = rng.normal(size=total), np.zeros(total)

    if structure == "sites":
        n_sites = max(n // round(_between(rng, 3, 60)), 10)
        groups = rng.integers(n_sites, size=n)
        site = np.append(groups, n_sites + np.arange(N_FRESH))
        described = rng.random(X.shape[1]) < 0.6
        X[:, described] = X[site][:, described]
        shared = rng.uniform(0.1, 0.9)
        latent = (
            np.sqrt(shared) * rng.normal(size=total)[site]
            + np.sqrt(1 - shared) * latent
        )
    elif structure == "levels":
        n_levels = max(n // round(_between(rng, 2, 30)), 3)
        common = rng.dirichlet(np.full(n_levels, _between(rng, 0.5, 20)))
        level = rng.choice(n_levels, total, p=common)
        extra["level"] = pd.Categorical(level)
        loc += _between(rng, 0.3, 3) * rng.normal(size=n_levels)[level]
    elif structure == "series":
        day = np.append(np.arange(n), n + np.arange(N_FRESH) % _YEAR)
        extra["date"] = pd.Timestamp("1990-01-01") + pd.to_timedelta(day, "D")
        memory = 1 - _between(rng, 0.03, 0.5)
        shocks = np.append(latent[0], np.sqrt(1 - memory**2) * latent[1:n])
        latent[:n] = signal.lfilter([1], [1, -memory], shocks)
        trend, season = rng.uniform(0.5, 2, 2) * (rng.random(2) < 0.5)
        loc += trend * day / max(n, _YEAR) + season * np.sin(2 * np.pi * day / 365.2425)
        in_time = {"memory": memory, "trend": trend, "season": season}

    # The signals are in units of the noise's robust standard deviation.
    terms = [_term(rng, X) for _ in range(rng.integers(1, 4))]
    strength = _between(rng, 0.2, 30) * (rng.random() < 0.85)
    weighted = [(rng.uniform(0.3, 1) * term, used) for _, term, used in terms]
    loc += strength * _standard(sum(term for term, _ in weighted))
    kinds, spreading = [kind for kind, *_ in terms] if strength else [], set()
    log_scale, multiplies = np.zeros(total), rng.random() < 0.4
    if rng.random() < 0.5:
        kind, term, spreading = _term(rng, X)
        log_scale += rng.uniform(0.1, 0.3 if multiplies else 0.6) * np.clip(term, -3, 3)
        kinds.append(f"{kind} scale")
    if rng.random() < 0.2:
        extra["flag"] = flag = 1.0 * (
            rng.random(total) < rng.uniform(10, 40) / (n + 200)
        )
        loc += rng.uniform(3, 6) * flag
        kinds.append("flag")

    name, noise, shaping = _noise(rng, X, multiplies)
    signs = _signs(X, weighted) if strength else {}
    link = np.log if multiplies else np.asarray
    low, middle, high = (np.median(link(noise.ppf(q))) for q in (0.25, 0.5, 0.75))
    unit, power = (high - low) / 1.349, np.exp(log_scale)
    # Kept to about five orders of magnitude, a sharp product has a narrow noise.
    shrink = min(
        1, 2 / (unit * loc.std() + 1e-9), 8 / (unit * np.abs(loc).max() + 1e-9)
    )
    factor, shift = (shrink, 0.0) if multiplies else (1.0, rng.choice([0, 100]) * unit)

    def outcome(e: Array) -> Array:
        z = factor * (unit * loc + power * (link(e) - middle * multiplies)) + shift
        return np.exp(z) if multiplies else z

    e = noise.ppf(special.ndtr(latent))
    y = outcome(e)
    log_density = noise.logpdf(e) - np.log(
        factor * power * (y / e if multiplies else 1)
    )
    frame = pd.DataFrame(X).add_prefix("x").assign(**extra)
    rows = rng.permutation(np.repeat(np.arange(n_fit), times))
    rows = np.sort(rows) if structure in ("sites", "series") else rows
    recorded = y[rows]
    if structure == "rounded":
        spread = outcome(noise.ppf(0.75)) - outcome(noise.ppf(0.25))
        step = _between(rng, 0.03, 0.3) * np.quantile(spread, 0.25)
        recorded = step * (np.floor(recorded / step) + 0.5)
    about = {"rows": len(rows), "columns": frame.shape[1], "structure": structure}
    about |= {"signal": kinds, "strength": strength, "noise": name} | in_time
    return Table(
        frame.iloc[rows].reset_index(drop=True),
        recorded,
        groups,
        frame.iloc[n_fit:],
        y[n_fit:],
        lambda levels: outcome(noise.ppf(np.asarray(levels)[:, None])).T[n_fit:],
        log_density[n_fit:],
        about | {"form": "multiplicative" if multiplies else "additive"},
        {f"x{j}": signs[j] for j in sorted(signs.keys() - spreading - shaping)},
    )
