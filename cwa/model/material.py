"""Materials and their response against frequency."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.constants import EPS0, MU0
from cwa.model.errors import InputError
from cwa.model.frozen import settle
from shapes.checks import finite_array, non_negative, positive

METAL_SIGMA = 1e4  # S/m; from here up, a material counts as metal when antennas are placed
_POLES = {
    "debye": ("delta_eps", "tau"),
    "lorentz": ("delta_eps", "frequency", "delta"),
    "drude": ("frequency", "gamma"),
}


@dataclass(frozen=True)
class Material:
    """A uniform material.

    `eps_r` and `mu_r` are relative to vacuum and `sigma` is in S/m. Each may be a 3×3 tensor
    in (x, y, z) or its three diagonal entries, and, for work at single frequencies, complex
    (loss has a positive imaginary part). `sigma=inf` is the perfect conductor.

    Poles add to the permittivity, with `eps_r` its limit at high frequency:

    - `debye`, pairs (Δε, τ in s): Δε / (1 - iωτ)
    - `lorentz`, triples (Δε, f in Hz, δ in 1/s): Δε ωp² / (ωp² - 2iωδ - ω²), ωp = 2πf
    - `drude`, pairs (f in Hz, γ in 1/s): -ωp² / (ω² + iωγ)

    `sigma_m` is a magnetic loss in Ω/m, and `name` labels the material in pictures.
    """

    eps_r: Any = 1.0
    sigma: Any = 0.0
    mu_r: Any = 1.0
    debye: tuple[tuple[float, ...], ...] = ()
    lorentz: tuple[tuple[float, ...], ...] = field(default=(), kw_only=True)
    drude: tuple[tuple[float, ...], ...] = field(default=(), kw_only=True)
    sigma_m: float = field(default=0.0, kw_only=True)
    name: str = field(default="", kw_only=True, compare=False)

    def __post_init__(self) -> None:
        perfect = isinstance(self.sigma, float) and self.sigma == math.inf
        settle(
            self,
            eps_r=_property("eps_r", self.eps_r),
            sigma=math.inf if perfect else _property("sigma", self.sigma),
            mu_r=_property("mu_r", self.mu_r),
            sigma_m=non_negative("sigma_m", self.sigma_m, "Ω/m"),
            name=str(self.name),
            **{kind: _poles(kind, getattr(self, kind)) for kind in _POLES},
        )

    def __repr__(self) -> str:
        if self.is_pec:
            return "PEC"
        usual = {"sigma": 0, "mu_r": 1, "sigma_m": 0} | dict.fromkeys(_POLES, ())
        extra = (f", {k}={getattr(self, k)}" for k, v in usual.items() if getattr(self, k) != v)
        return f"Material(eps_r={self.eps_r}{''.join(extra)})"

    @property
    def is_pec(self) -> bool:
        """Whether this is the perfect conductor."""
        return self.sigma == math.inf

    @property
    def is_metal(self) -> bool:
        """Whether this is the perfect conductor, or a conductor of 10⁴ S/m or more."""
        return isinstance(self.sigma, float) and self.sigma >= METAL_SIGMA

    @property
    def is_isotropic(self) -> bool:
        """Whether no property is a tensor."""
        return tuple not in (type(self.eps_r), type(self.sigma), type(self.mu_r))

    @property
    def is_complex(self) -> bool:
        """Whether a property is complex, which only single frequencies allow."""
        values = (self.eps_r, self.sigma, self.mu_r)
        return any(not isinstance(v, float) and np.iscomplexobj(v) for v in values)

    def permittivity(self, omega: ArrayLike) -> np.ndarray:
        """Return the complex relative permittivity, loss included, at `omega` in rad/s.

        `omega` may be complex. An anisotropic material adds two last dimensions, 3×3.
        """
        w = np.asarray(omega, dtype=complex)
        poles: Any = 0.0
        for strength, tau in self.debye:
            poles = poles + strength / (1 - 1j * w * tau)
        for strength, frequency, delta in self.lorentz:
            square = (2 * math.pi * frequency) ** 2
            poles = poles + strength * square / (square - 2j * w * delta - w * w)
        for frequency, gamma in self.drude:
            poles = poles - (2 * math.pi * frequency) ** 2 / (w * (w + 1j * gamma))
        if self.is_isotropic:
            return (self.eps_r + poles) + (1j * self.sigma / EPS0) / w
        conduction = np.multiply.outer(1j / (EPS0 * w), _tensor(self.sigma))
        return _tensor(self.eps_r) + conduction + np.multiply.outer(poles, np.eye(3))

    def permeability(self, omega: ArrayLike) -> np.ndarray:
        """Return the complex relative permeability, shaped like `permittivity`."""
        loss = (1j * self.sigma_m / MU0) / np.asarray(omega, dtype=complex)
        if self.is_isotropic:
            return self.mu_r + loss
        return _tensor(self.mu_r) + np.multiply.outer(loss, np.eye(3))


def _tensor(value: Any) -> np.ndarray:
    return np.array(value) if isinstance(value, tuple) else value * np.eye(3)


def _property(name: str, value: Any) -> Any:
    """Return a float, a complex number, or a 3×3 tensor as nested tuples."""
    if type(value) is float and math.isfinite(value):
        return _scalar(name, value)
    array = finite_array(name, value, dtype=complex)
    if array.shape == (3,):
        array = np.diag(array)
    if array.shape == (3, 3) and np.array_equal(array, array[0, 0] * np.eye(3)):
        array = array[0, 0]
    if array.shape == ():
        return _scalar(name, complex(array) if array.imag else float(array.real))
    if array.shape != (3, 3):
        raise InputError(f"{name} has shape {array.shape}. Give a number or a 3×3 tensor.")
    for entry in np.diag(array):
        if not entry.imag:
            _scalar(name, float(entry.real))
    return tuple(map(tuple, (array if array.imag.any() else array.real).tolist()))


def _scalar(name: str, value: float | complex) -> float | complex:
    if abs(value) > 1e30:
        raise InputError(f"{name}={value:g} is too large. For a perfect conductor use PEC.")
    if isinstance(value, complex):
        if (value.real if name == "sigma" else value.imag) < 0:
            raise InputError(
                f"{name}={value} has gain. The time factor is exp(-iωt), so loss makes the "
                "imaginary part of eps_r and mu_r positive: conjugate the value."
            )
    elif name == "sigma":
        if value < 0:
            raise InputError(f"sigma={value:g} S/m must be 0 or more. Use 0 for no loss.")
    elif value < (least := 1 if name == "eps_r" else 0.01):
        raise InputError(
            f"{name}={value:g} must be at least {least}. Give it relative to vacuum "
            f"({'dry sand is about 4' if name == 'eps_r' else 'most ground is 1'})."
        )
    return value


def _poles(kind: str, poles: Any) -> tuple[tuple[float, ...], ...]:
    names = _POLES[kind]
    if isinstance(poles, tuple | list) and not poles:
        return ()
    rows = np.atleast_2d(finite_array(kind, poles))
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise InputError(f"{kind}={poles!r} must be a list of ({', '.join(names)}).")
    for row in rows:
        for name, value in zip(names, row, strict=True):
            (positive if name in ("tau", "frequency") else non_negative)(f"{kind} {name}", value)
    return tuple(map(tuple, rows.tolist()))


AIR = Material(name="air")
PEC = Material(sigma=math.inf, name="pec")
