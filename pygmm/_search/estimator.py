"""What a `Problem` asks of an estimator."""

from abc import ABC, abstractmethod
from typing import ClassVar

from pygmm._covariance import Covariance
from pygmm._estimators import Estimate
from pygmm._models import Model
from pygmm._search.search import Search


class Estimator(ABC):
    """A method of estimation with its settings, as a frozen dataclass."""

    # Whether each minimisation is of ḡ′Wḡ under a fixed W.
    is_stepwise: ClassVar[bool] = False

    @abstractmethod
    def estimate(self, model: Model, covariance: Covariance, search: Search) -> Estimate:
        """The estimate, with any findings against it."""

    @abstractmethod
    def with_fixed_weight(self, estimate: Estimate) -> "Estimator":
        """The estimator whose criterion, with every weight fixed, tests should compare."""

    @property
    def is_invariant(self) -> bool:
        """Whether linear combinations of the moments and parameters give the same estimates."""
        return True
