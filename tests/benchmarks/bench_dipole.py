"""256 frequencies of a dipole 0.5 m over a two-layer pavement, against empymod.

empymod runs with its longest stock filter. Both are held against a plain sum of the Sommerfeld
integral on a fixed, dense path, which shares no code with either.
"""

import empymod
import numpy as np
from peers import relative_error, warm_seconds
from scipy.special import jv

import cwa
from cwa.model.constants import C0, EPS0, MU0

FREQUENCY = np.linspace(1e7, 3e9, 256)
EPS_R, SIGMA, THICKNESS = np.array([1.0, 6.0, 10.0]), np.array([0.0, 0.005, 0.02]), 0.1
HEIGHT, OFFSET = 0.5, 0.25


def with_cwa(threads):
    asphalt, base = (cwa.Material(EPS_R[n], SIGMA[n]) for n in (1, 2))
    ground = cwa.Ground([cwa.Layer(asphalt, THICKNESS), cwa.Layer(base)])
    points = (0, 0, -HEIGHT), (0, OFFSET, -HEIGHT)
    return cwa.dipole_field(ground, FREQUENCY, *points, "x", threads=threads).E.values[:, 0]


def with_empymod():
    field = empymod.dipole(
        [0, 0, -HEIGHT],
        [0, OFFSET, -HEIGHT],
        [0, THICKNESS],
        1 / np.maximum(SIGMA, 1e-20),
        FREQUENCY,
        ab=11,
        epermH=EPS_R,
        epermV=EPS_R,
        xdirect=True,
        htarg={"dlf": "wer_2001_2018"},
        verb=0,
    )
    return np.conj(np.asarray(field))  # its time factor is exp(+iωt)


def plain_sum(frequency):
    """Return the direct and the reflected Ex."""
    omega = 2 * np.pi * frequency
    k, eps = omega / C0, EPS_R + 1j * SIGMA / (omega * EPS0)
    ends = np.concatenate([[0], np.geomspace(1e-3, 2, 25), np.arange(3, k + 50)])
    ends = ends - 1j * np.minimum(ends, 2)
    x, w = np.polynomial.legendre.leggauss(16)
    half = np.diff(ends)[:, None] / 2
    kappa, weight = (ends[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()
    kz = np.sqrt(k**2 * eps[:, None] - kappa**2)

    def reflection(y):
        top, bottom = (y[:2] - y[1:]) / (y[:2] + y[1:])
        echo = bottom * np.exp(2j * kz[1] * THICKNESS)
        return (top + echo) / (1 + top * echo)

    te, tm = -reflection(kz) / kz[0], kz[0] * reflection(kz / eps[:, None]) / k**2
    terms = (tm + te) * jv(0, kappa * OFFSET) + (tm - te) * jv(2, kappa * OFFSET)
    reflected = np.sum(terms * np.exp(2j * kz[0] * HEIGHT) * kappa * weight) / (8 * np.pi)
    kr = k * OFFSET
    direct = 1j * np.exp(1j * kr) / (4 * np.pi * OFFSET) * (1 + 1j / kr - 1 / kr**2)
    return omega * MU0 * direct, omega * MU0 * reflected


def main():
    direct, reflected = np.transpose([plain_sum(frequency) for frequency in FREQUENCY])
    runs = {
        "empymod, wer_2001_2018": with_empymod,
        "cwa, one thread": lambda: with_cwa(1),
        "cwa, every core": lambda: with_cwa(None),
    }
    seconds = {name: warm_seconds(run, 9) for name, run in runs.items()}
    low = FREQUENCY < 5e7
    print(f"{'':24}{'time':>10}{'to empymod':>12}{'error of the echo':>20}{'under 50 MHz':>14}")
    for name, run in runs.items():
        echo, ratio = run() - direct, seconds[name] / seconds["empymod, wer_2001_2018"]
        errors = relative_error(echo, reflected), relative_error(echo[low], reflected[low])
        print(
            f"{name:24}{1e3 * seconds[name]:7.1f} ms{ratio:12.3f}{errors[0]:20.1e}{errors[1]:14.1e}"
        )


if __name__ == "__main__":
    main()
