"""The experiments of Aurada et al., and what is measured in a run of one."""

from fractions import Fraction
from typing import NamedTuple

from ..base.arrays import Floats
from .history import History

MODES = ("adaptive", "uniform")
OPTIMAL = Fraction(1, 2)  # the paper's adaptive rate in every experiment
FIT_FROM = 3000  # triangles; coarser meshes are far from the asymptotic rate
FIT_RANGE = 20  # a small study fits from its size over this, which spans two uniform refinements
SURE_LEVELS = 4  # a rate from fewer cannot show whether it has settled


class Experiment(NamedTuple):
    number: int
    example: str
    subject: str
    c: float | None  # in A = diag(c, 1)
    uniform_rate: Fraction | None  # the paper's, or None where it says only that it is below the optimal one

    @property
    def name(self) -> str:
        return f"experiment-{self.number}" + (f"-c{self.c}" if self.c else "")

    @property
    def title(self) -> str:
        return f"Experiment {self.number}: {self.subject}" + (f", c = {self.c}" if self.c else "")

    def paper_rate(self, mode: str, order: int = 1) -> str:
        """The paper has order 1. A higher one raises the adaptive rate, and the corner caps the uniform."""
        optimal = OPTIMAL * order
        if mode == "adaptive":
            return str(optimal)
        return str(self.uniform_rate or f"below {optimal}")


EXPERIMENTS = [
    Experiment(1, "paper-1-laplace", "Laplacian on the L-shape", None, Fraction(1, 3)),
    *[
        Experiment(2, "paper-2-anisotropic", "A = diag(c, 1) on the L-shape", c, Fraction(1, 3))
        for c in (0.25, 0.001)
    ],
    *[
        Experiment(3, "paper-3-unknown-solution", "unit source on the Z-shape", c, None)
        for c in (0.25, 0.001)
    ],
    Experiment(4, "paper-4-nonlinear", "nonlinear material on the Z-shape", None, Fraction(2, 7)),
]


class Measures(NamedTuple):
    """Of the H1 error, or of the estimator where there is no exact solution. All but the rate are final."""

    cells: int
    quantity: str
    value: float
    rate: float | None
    constant: float  # the value times cells^(order / 2)
    efficiency: float | None  # the volume estimator over the error
    seconds: float
    fitted_levels: int  # that the rate rests on


def error_or_estimator(run: History) -> Floats:
    return run.error if run.has_error else run.estimator()


def measure(run: History, max_cells: int) -> Measures:
    values = error_or_estimator(run)
    cells = int(run.cells[-1])
    value = float(values[-1])
    fit_from = min(FIT_FROM, max_cells / FIT_RANGE)
    efficiency = None
    if run.has_error:
        efficiency = float(run.volume_estimator[-1]) / value
    return Measures(
        cells=cells,
        quantity="error_h1" if run.has_error else "estimator",
        value=value,
        rate=run.rate(values, fit_from),
        constant=value * cells ** float(OPTIMAL * run.order),
        efficiency=efficiency,
        seconds=float(run.seconds[-1]),
        fitted_levels=int(run.fitted(values, fit_from).sum()),
    )
