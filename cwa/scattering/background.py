"""The field of a survey over flat ground without targets."""

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.survey import SELF_OFFSET, Survey
from cwa.scattering.antennas import distinct, line_strength
from cwa.scattering.echoes import TIGHTEST, Estimate
from cwa.scattering.sums import norms
from cwa.waves.basis import Waves
from cwa.waves.pairs import green_pairs
from cwa.waves.plane import plane_wave


class Background:
    """Computes each distinct offset and pair of depths once; `place` maps traces to them."""

    def __init__(self, survey: Survey, polarization: str) -> None:
        self.survey, self.polarization = survey, polarization
        if survey.angle_deg is not None:
            self.place = np.arange(len(survey))
            self.counts = np.ones(len(survey))
            return
        offset = np.abs(survey.rx_x - survey.tx_x)
        rounding = 1e-15 * np.abs(survey.tx_x).max()
        offset[offset <= rounding] = 0
        offset[(offset == 0) & (np.abs(survey.tx_z - survey.rx_z) < 1e-15)] = SELF_OFFSET
        first, self.place = distinct(offset + 2e15 * rounding, survey.tx_z, survey.rx_z)
        self.counts = np.bincount(self.place).astype(float)
        self.pairs = offset[first], survey.tx_z[first], survey.rx_z[first]

    def __call__(self, stack: Stack, tol: np.ndarray) -> Estimate:
        """Return the distinct traces, within tol[F] of their norm if that can be had."""
        survey = self.survey
        if survey.angle_deg is not None:
            values = plane_wave(stack, survey.angle_deg, Waves.points(survey.rx_x, survey.rx_z))
            return Estimate(values, 1e-15 * np.abs(values), np.zeros_like(values))
        rule_tol = max(0.2 * float(tol.min()), TIGHTEST)
        for _ in range(3):
            values, noise = green_pairs(stack, *self.pairs, rule_tol)
            excess = float((norms(noise) / (tol * norms(values) + 1e-300)).max())
            if not excess > 1 or rule_tol == TIGHTEST:
                break
            rule_tol = max(rule_tol * 0.1 / excess, TIGHTEST)
        strength = line_strength(stack.omega, self.polarization)
        return Estimate(values, noise, np.zeros_like(values)).scaled(strength)
