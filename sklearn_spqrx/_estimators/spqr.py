"""Semi-parametric quantile regression."""

from typing import Any

from .spline import PUBLISHED, SplineRegressor


class SPQRRegressor(SplineRegressor):
    """Conditional density regression with a spline whose weights a network gives.

    The density is sum_k w_k(x) M_k(y). It is zero outside the knots, so use
    `SPQRxRegressor` for events beyond the training range.

    Parameters
    ----------
    K : int or "auto", default="auto"
        Number of basis functions, from 3 to 1,000. "auto" is 35 at 1,000 rows,
        and at most 48.
    n_h : int, default=24
        Width of each hidden layer.
    n_layers : int, default=2
        Number of hidden layers.
    activation : str, default="silu"
        "silu", "sigmoid", "relu", "tanh", "elu", "gelu" or "softplus".
    knots : {"tail", "quantile", "uniform"}, default="tail"
        At quantiles of y that lie closer together in the tails, at evenly spaced
        quantiles, or evenly spaced.
    support : "auto", "data" or (low, high), default="auto"
        The ends of the spline. "auto" is the training range widened a little, and
        never below 0 for non-negative y; "data" is that range exactly. Of known
        bounds, either may be None. Except with "data", a wild y counts as the
        nearest other value, with a warning.
    y_transform : {None, "sqrt", "log", "log1p"}, default=None
        The scale on which y is modelled. Predictions, densities and scores stay in
        the units of y.
    zero_mass : bool, default=False
        Also model P(y = 0 | x), as the distribution's ``p_zero``. The spline and
        ``support`` then describe the positive values.
    quantile : float, default=0.5
        The level that ``predict(X)`` returns.
    n_networks : int or "auto", default="auto"
        Networks that train together, each on its own validation split, and whose
        outputs are averaged. "auto" is 5, and 1 in a bootstrap resample.
    alpha : float, default=1.0
        Multiplies all penalties of the "tuned" recipe. Larger is smoother in x.
    recipe : {"tuned", "published"}, default="tuned"
        "tuned" starts at the marginal fit, learns a location and scale, penalises
        the weights, averages them over the last steps, and adds inputs for columns
        with fine structure. "published" is a plain softmax network.
    learning_rate : float, default=0.015
        Adam's step size.
    batch_size : int or "auto", default="auto"
        Rows per step. "auto" grows with the square root of the rows.
    max_epochs : int, default=500
        Limit on the passes over the data; reaching it gives a ConvergenceWarning.
    patience : int or "auto", default="auto"
        Epochs without a better validation loss after which training stops and the
        best weights are restored. Gains below 0.001 (0.0001 if "published") do not
        count. "auto" shrinks as epochs get longer.
    validation_fraction : float, default=0.2
        Share of the rows that each network holds out.
    device : str or torch.device, default="cpu"
        Where skorch trains. Prediction always runs on the CPU.
    verbose : bool or int, default=0
        Show a progress bar.
    random_state : int, RandomState, Generator or None, default=None
        An integer makes the fit repeatable.

    Attributes
    ----------
    knots_ : ndarray of shape (K - 1,)
        The knots, ends included, in the units of y.
    history_ : list of dict
        One entry per epoch: ``phase``, ``epoch``, ``train_loss``, ``valid_loss``,
        ``best`` and ``restarted``. Losses refer to standardised y.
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
        n_h: int = 24,
        n_layers: int = 2,
        activation: str = "silu",
        knots: str = "tail",
        support: Any = "auto",
        y_transform: str | None = None,
        zero_mass: bool = False,
        quantile: float = 0.5,
        n_networks: int | str = "auto",
        alpha: float = 1.0,
        recipe: str = "tuned",
        learning_rate: float = 0.015,
        batch_size: int | str = "auto",
        max_epochs: int = 500,
        patience: int | str = "auto",
        validation_fraction: float = 0.2,
        device: Any = "cpu",
        verbose: int = 0,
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
        self.verbose = verbose
        self.random_state = random_state

    @classmethod
    def as_published(cls, **params: Any) -> "SPQRRegressor":
        """Return an estimator with the paper's recipe; ``params`` override it."""
        return cls(**{**PUBLISHED, **params})
