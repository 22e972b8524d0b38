"""A warning that comes with a measurement or a prediction."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ResultWarning:
    """A warning that comes with a measurement or a prediction.

    Attributes
    ----------
    code : str
        A fixed name, for scripts.
    message : str
        What is wrong, and what to do.

    Examples
    --------
    >>> import pulserr_validate as pv
    >>> plan = pv.predict(a=0.1, b=1, f0=30, T=300, profile="gauss")
    >>> [warning.code for warning in plan.warnings]
    ['few_photons', 'deep_modulation']
    """

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"
