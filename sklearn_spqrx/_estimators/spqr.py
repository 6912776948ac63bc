"""Semi-parametric quantile regression."""

from typing import Any

from .spline import PUBLISHED, SplineRegressor


class SPQRRegressor(SplineRegressor):
    """Conditional density regression with a spline whose weights a network gives.

    y = m(x) + s(x) z, where m and s come from an additive model and from networks, and
    z has the density sum_k w_k(x) M_k(z). That is zero outside the knots, so use
    `SPQRxRegressor` for events beyond the training range.

    The parameters say what the data are. The other parameters shape the model and its
    training, and seldom need a change: "auto" is chosen from held-out rows or follows
    the number of rows, and any other value is honoured exactly. Only a run whose loss
    is not finite halves its learning rate. Networks count as far as held-out rows
    bear them out, which on a small table may be not at all.

    Parameters
    ----------
    categorical_features : "from_dtype", list or None, default="from_dtype"
        The columns that are categories: those of a categorical or text dtype, or a
        list of names, positions or booleans.
    periodic_features : dict, optional
        The period of each column that comes round again, by name or position, such as
        ``{"bearing": 360, "month": 12}``. Dates find their year, week and day without
        it; for a date it adds a cycle of so many days.
    monotonic_cst : dict or array-like of shape (p,), optional
        1 if every quantile must rise with a column, -1 if it must fall, and 0 if it is
        free; or a dict of those, by name or position. It serves numbers, dates and
        ordered categories, also beyond their range. Such a column moves or stretches
        the whole distribution and changes ``p_zero``, but no other point mass.
    exposure : str or int, optional
        A positive column of X, by name or position, to which y is exactly
        proportional. It scales an amount, and is no model of claim counts. ``support``
        and ``y_transform`` then refer to y per unit of exposure; ``point_masses`` do
        not, and stay where they are.
    point_masses : list of float, optional
        At most 30 values of y that each have a probability of their own, which follows
        x. The distribution has them in ``point_masses`` and ``p_masses``. One beyond
        ``support`` has none, unless it lies there for every row and some y equals it.
    zero_mass : bool, default=False
        Adds 0 to ``point_masses``, for non-negative y. Its probability is ``p_zero``.
    support : "auto", "data" or (low, high), default="auto"
        Known bounds of y, of which either may be None. They only cut the distribution,
        and one that y equals five times as often as the next value gets a point mass.
        The spline reaches a little beyond the data; without a given bound, not below 0
        unless some y, or the ``low`` of a censored row, does. With "data" it stays
        within their range, on each side on which no row is open-ended.
        Except with "data", a wild y is left out with a warning. So are a few negative
        values among amounts that grow from 0, unless low is given; it may be -inf.
    y_transform : {None, "sqrt", "log", "log1p"}, default=None
        The scale on which y is modelled. Predictions, densities and scores stay in
        the units of y.
    quantile : float or "mean", default=0.5
        The level that ``predict(X)`` returns, or the mean. That is all that tools such
        as scikit-learn's scorers see. It does not change the fit.
    n_jobs : int, optional
        Threads for one fit. They train its candidates side by side, or with large
        batches share out the networks of one. It changes at most the rounding.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the networks. An integer makes the fit repeatable, and None draws from
        NumPy's global generator.

    Other Parameters
    ----------------
    location_scale : {"auto", None, "scale", "both"}, default="auto"
        Which of m and s follow x. With None the spline describes y itself.
    alpha : float or "auto", default="auto"
        Multiplies the priors of the "tuned" recipe. Larger is smoother in x. "auto"
        starts at 1, and tries 0.2 and 0.015 for as long as that helps. It then
        tries a piecewise-linear embedding of each number, for steps and kinks, and
        weighs all these networks on held-out rows.
    K : int or "auto", default="auto"
        Number of basis functions, from 3 to 1,000. "auto" is 35 at 1,000 rows,
        and at most 48.
    knots : {"tail", "quantile", "uniform"}, default="tail"
        At quantiles that lie closer together in the tails and bridge wide gaps, at
        evenly spaced quantiles, or evenly spaced.
    n_h : int or "auto", default="auto"
        Width of each hidden layer. "auto" is 24, and 32 and 96 at the weaker
        priors of ``alpha="auto"``.
    n_layers : int, default=2
        Number of hidden layers.
    activation : str, default="silu"
        "silu", "sigmoid", "relu", "tanh", "elu", "gelu" or "softplus".
    n_networks : int or "auto", default="auto"
        Networks that train together, each on its own validation split, and whose
        outputs are averaged. "auto" is 5, and 1 in a bootstrap resample.
    recipe : {"tuned", "published"}, default="tuned"
        "tuned" starts at the marginal fit, has priors, and averages the parameters
        over the last steps. "published" is a plain softmax network, and chooses
        nothing from the data.
    learning_rate : float or "auto", default="auto"
        Adam's step size. "auto" is 0.015, and a third of that in the run that adds
        the tail of SPQRx.
    batch_size : int or "auto", default="auto"
        Rows per step. "auto" grows with the square root of the rows. For "published"
        it is that of the authors' code: 500, and 32 in pretraining.
    max_epochs : int, default=2000
        Limit on the passes of one run; reaching it gives a ConvergenceWarning.
    patience : int or "auto", default="auto"
        Epochs without a better validation loss after which a run stops and its best
        parameters are restored. Gains below 0.001 (0.0001 if "published") do not
        count. "auto" shrinks as epochs get longer, and once the networks overfit. For
        "published" it is 20, and 5 in pretraining.
    validation_fraction : float, default=0.2
        Share of the rows, or of the groups, that each network holds out.
    device : str or torch.device, default="cpu"
        Where skorch trains; it must have float64. Prediction always runs on the CPU.
    verbose : bool or int, default=0
        Show one bar for the whole fit, with its stage, and then a line on its result.
    callbacks : list of skorch callbacks, optional
        They watch each candidate's run, epoch by epoch, as ``PrintLog`` does; the runs
        then take turns, whatever ``n_jobs`` is. One that steers a run or needs its
        batches is refused. Clones share them; a fitted model is saved without them.

    Attributes
    ----------
    validation_ : Bunch
        Results on held-out rows: ``score``; ``blind_score``, that of a spline that
        ignores X but for the exposure; ``coverage`` of the 90% interval;
        ``exceedances``, as from `metrics.exceedances`; and ``held_out``, which says
        whether single "rows", rows with their "copies", whole "groups" or runs of
        "time" were held out. The same rows steered the fit's choices, so the scores
        flatter it slightly. A bootstrap's resamples have none.
    location_scale_ : {None, "scale", "both"}
        The form that the fit used.
    alpha_ : float
        The weakest prior that it used, for the location and scale or for the density.
    knots_ : ndarray of shape (K - 1,)
        The knots of a typical row, ends included, in the units of y.
    history_ : list of dict
        One entry per epoch of each stage's run with most weight: ``phase``, ``epoch``,
        ``train_loss``, ``valid_loss``, ``best`` and ``restarted``. Each phase's losses
        refer to its own standardised y.
    n_iter_ : int
        Epochs run in the last phase.
    n_features_in_ : int
        Number of columns seen in ``fit``.
    feature_names_in_ : ndarray
        Their names, if X had names.
    """

    __module__ = "sklearn_spqrx"

    def __init__(
        self,
        *,
        K: int | str = "auto",
        n_h: int | str = "auto",
        n_layers: int = 2,
        activation: str = "silu",
        knots: str = "tail",
        support: Any = "auto",
        y_transform: str | None = None,
        zero_mass: bool = False,
        point_masses: Any = None,
        exposure: int | str | None = None,
        categorical_features: Any = "from_dtype",
        periodic_features: Any = None,
        monotonic_cst: Any = None,
        location_scale: str | None = "auto",
        quantile: float | str = 0.5,
        n_networks: int | str = "auto",
        alpha: float | str = "auto",
        recipe: str = "tuned",
        learning_rate: float | str = "auto",
        batch_size: int | str = "auto",
        max_epochs: int = 2000,
        patience: int | str = "auto",
        validation_fraction: float = 0.2,
        device: Any = "cpu",
        n_jobs: int | None = None,
        verbose: int = 0,
        callbacks: Any = None,
        random_state: Any = None,
    ) -> None:
        self.K = K
        self.n_h = n_h
        self.n_layers = n_layers
        self.activation = activation
        self.knots = knots
        self.support = support
        self.y_transform = y_transform
        self.zero_mass = zero_mass
        self.point_masses = point_masses
        self.exposure = exposure
        self.categorical_features = categorical_features
        self.periodic_features = periodic_features
        self.monotonic_cst = monotonic_cst
        self.location_scale = location_scale
        self.quantile = quantile
        self.n_networks = n_networks
        self.alpha = alpha
        self.recipe = recipe
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.device = device
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.callbacks = callbacks
        self.random_state = random_state

    @classmethod
    def as_published(cls, **params: Any) -> "SPQRRegressor":
        """Return an estimator with the paper's recipe; ``params`` override it."""
        return cls(**{**PUBLISHED, **params})
