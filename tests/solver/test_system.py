"""The coupled system, in a made-up ground that is not reciprocal, against a dense solve."""

from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from cwa.numerics.factors import Factors
from cwa.solver import system
from cwa.targets.tmatrix import Scattering
from cwa.waves.basis import Waves


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


class TableCoupling:
    """A row's x is its index in the table."""

    stack = SimpleNamespace(omega=np.ones(2))

    def __init__(self, table):
        self.table = table

    def block(self, a, b):
        return self.table[:, a.x.astype(int)[:, None], b.x.astype(int)]

    def within(self, waves):
        return np.ascontiguousarray(self.block(waves, waves)), np.zeros(2)

    def between(self, a, b):
        return self.block(a, b), self.block(b, a), np.zeros(2)


class MadeUp(SimpleNamespace):
    after = Scattering.after


def t_matrix(rng, rows, kind):
    dense = 0.3 * noise(rng, 2, len(rows), len(rows))
    dense *= np.eye(len(rows)) if kind == "diagonal" else 1
    return MadeUp(
        waves=Waves.points(rows, 0 * rows),
        diagonal=np.einsum("fii->fi", dense) if kind == "diagonal" else None,
        includes_ground=kind == "grounded",
        apply=dense.__matmul__,
        dense=dense,
    )


def made_up(seed, targets):
    rng, ends = np.random.default_rng(seed), np.cumsum([size for size, _ in targets])
    rows = np.split(np.arange(ends[-1]), ends[:-1])
    t_matrices = [t_matrix(rng, own, kind) for own, (_, kind) in zip(rows, targets, strict=True)]
    return t_matrices, 0.1 * noise(rng, 2, ends[-1], ends[-1]), noise(rng, 2, ends[-1], 3)


KINDS = st.sampled_from(["diagonal", "dense", "grounded"])


@given(st.integers(0, 99), st.lists(st.tuples(st.integers(1, 5), KINDS), min_size=1, max_size=4))
def test_any_mix_of_t_matrices_solves_its_equations(seed, targets):
    t_matrices, table, incident = made_up(seed, targets)
    found = system.System(t_matrices, TableCoupling(table)).solve(incident)
    own = block_diag(*(np.full(t.dense.shape[1:], t.includes_ground) for t in t_matrices))
    dense = np.array([block_diag(*(t.dense[f] for t in t_matrices)) for f in range(2)])
    exciting = np.linalg.solve(np.eye(len(own)) - np.where(own, 0, table) @ dense, incident)
    np.testing.assert_allclose(found.exciting, exciting, atol=1e-11)
    np.testing.assert_allclose(found.scattered, dense @ exciting, atol=1e-11)


def test_solving_changes_nothing_and_factors_no_more(monkeypatch):
    made = []
    monkeypatch.setattr(system, "Factors", lambda matrix: made.append(1) or Factors(matrix))
    t_matrices, table, incident = made_up(0, [(3, "diagonal"), (4, "grounded"), (2, "dense")])
    coupled, before = system.System(t_matrices, TableCoupling(table)), incident.copy()
    first = np.array(coupled.solve(incident))
    coupled.solve(incident[:, :, :1] + 1)
    np.testing.assert_array_equal(coupled.solve(incident), first)
    np.testing.assert_array_equal(incident, before)
    assert made == [1]
