"""Fit the network of a named bowtie to gprMax's runs, and write it to cwa/dipole/networks.json.

    python tools/calibrate_bowties.py FOLDER bowtie_1500 [RUN TO LEAVE OUT ...]

The folder is that of bowtie_runs.py. The misfit is that of the direct waves, of the echoes, and of
the field in the ground, each relative to its own size; bowtie_1500 also has the two lines of
tests/data. It prints each of them. With runs left out, it writes nothing.
"""

import copy
import json
import sys
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import cwa
from cwa.dipole.bowtie import PORTS, Bowties
from cwa.dipole.network import Network
from cwa.dipole.ports import Layers, point_fields
from cwa.model.antennas import NAMED
from cwa.numerics.threads import Workers
from cwa.pulsed.arrays import ArrayEchoes
from cwa.pulsed.fourier import FourierSum
from cwa.pulsed.stretches import whole_survey
from cwa.simulate.checks import checked_setup

ROOT = Path(__file__).parent.parent
TABLE = ROOT / "cwa" / "dipole" / "networks.json"
FREQUENCIES, DAMPING, PERIOD, TOL = 40, 7.0, 1.8, 1e-4  # the period is in windows
SAMPLES = 8  # to a period of the antenna
WEIGHTS = {"line": 4.0, "direct": 1.2, "echo": 0.7}
# The weight of the probes, and that which keeps small what the runs do not fix. The large antenna
# has few runs, so it leans on both.
SUPPORT = {"bowtie_1500": (0.15, 2e-3), "bowtie_400": (1.0, 1.5e-2)}
STARTS, SHAKES, SHAKE = 5, 10, 0.08
PROBE_TERMS = 6  # of the filter from the pulse to the field in the ground


class Term(NamedTuple):
    """The `traces` of the model, times `mix`, should equal `wanted` [time, column]."""

    kind: str
    traces: list[int]
    mix: np.ndarray
    wanted: np.ndarray
    probes: np.ndarray | None = None  # [F, column, port], for a field in the ground


class Problem:
    """The fields G [F, trace, port, port] of all runs, and the terms of the misfit."""

    def __init__(self, name, dt, samples):
        self.antenna, self.fields, self.terms = NAMED[name], [], {}
        self.weights, self.ridge = WEIGHTS | {"probes": SUPPORT[name][0]}, SUPPORT[name][1]
        self.kept = slice(0, samples, round(1 / (SAMPLES * self.antenna.frequency * dt)))
        fourier = FourierSum.of(PERIOD * samples * dt, DAMPING, FREQUENCIES)
        self.omega, waves = fourier.omega, fourier.waves(dt * np.arange(samples)[self.kept])
        self.to_time = waves.T * self.antenna.pulse.spectrum(self.omega)

    def add(self, ground, targets=(), x=(0.0,), lift=0.0, heading_deg=0):
        """Solve for antennas at the scene's x, and return their numbers."""
        survey = cwa.Survey(x, x, -lift, -lift)
        if heading_deg:
            survey = cwa.Survey(
                0, 0, -lift, -lift, tx_y=-np.array(x), rx_y=-np.array(x), heading_deg=90
            )
        setup = checked_setup(cwa.Scene(ground, targets), survey, "E", self.antenna)
        array, tol = Bowties(setup.survey, Layers(ground), self.antenna), np.full(FREQUENCIES, TOL)
        fields = array.flat_fields(np.array([0]), self.omega, tol)[0].repeat(len(x), axis=1)
        if targets:
            found = {}

            def keep(traces, omega, added, tol):
                found.update(zip(omega, array.matrices(added), strict=True))
                return added.sum(axis=2), np.ones(added.shape)

            echoes = ArrayEchoes(setup, Workers(None), whole_survey(setup.scene, array.live, False))
            echoes.array.echoes = keep
            echoes(self.omega, 10 * tol)
            fields += np.array([found[omega] for omega in self.omega])
        self.fields += list(fields.swapaxes(0, 1))
        self.array = array
        return list(range(len(self.fields) - len(x), len(self.fields)))

    def add_probes(self, name, run, trace, flip):
        """Add E at every other probe beside the last antenna, each component at its Yee place."""
        middle = (run["txpos"][0] + run["rxpos"]) / 2 - run["origin"] + [0, 0.001, 0]
        chosen = np.flatnonzero(run["pts"][:, 1] < 0.7 * run["pts"][:, 1].max())[::2]
        turn = np.array([flip, 1, -1])
        places = (
            run["pts"][chosen, None] * [1, 1, -1] + 0.001 * np.eye(3) - middle * [1, 1, 0]
        ) * turn
        points, moments = (own[0].reshape(1, -1, 3) for own in self.array.ports([0], 0, 0, 0)[:2])
        along = np.tile(np.diag(turn), (len(chosen), 1))
        ends, ways = (
            np.reshape(np.broadcast_arrays(own, other.reshape(-1, 1, 3)), (2, -1, 3))
            for own, other in ((points, places), (moments, along))
        )
        found = point_fields(self.array.layers, self.omega, ends, ways, np.full(FREQUENCIES, TOL))[
            0
        ]
        probes = found.reshape(FREQUENCIES, len(along), PORTS, -1).sum(axis=3)
        wanted = run["fields"][chosen].reshape(len(along), -1).T[self.kept]
        self.terms[f"{name} probes"] = Term("probes", trace, np.eye(1), wanted, probes)


def ground_of(case):
    material = cwa.Material(case.get("eps", 1), case.get("sigma", 0))
    if "plate" in case:
        return cwa.Ground([cwa.Layer(material, case["plate"]), cwa.Layer(cwa.PEC)])
    return cwa.Ground([cwa.Layer(material)])


def gather(folder, name):
    """Return the problem of one antenna."""
    runs = {path.stem: np.load(path) for path in sorted(folder.glob("*.npz"))}
    cases = {key: json.loads(str(run["spec"])) for key, run in runs.items()}
    keys = [key for key in runs if bool(cases[key].get("big")) == (name == "bowtie_400")]
    problem, plain = Problem(name, float(runs[keys[0]]["dt"]), len(runs[keys[0]]["trace"])), {}
    for key in sorted(keys, key=lambda key: "bar" in cases[key] or "plate" in cases[key]):
        run, case, targets, x, axis = runs[key], cases[key], [], 0.0, "y"
        flip = np.sign(run["rxpos"][0] - run["txpos"][0, 0])  # our transmitter is at -x
        if "bar" in case:
            aside, depth, radius, axis, material = case["bar"]
            middle = (run["txpos"][0] + run["rxpos"]) / 2 - run["origin"] + [0, 0.001, 0]
            x = flip * (middle["xy".index(axis) ^ 1] - aside)
            targets = [cwa.Cylinder(0, depth, radius, cwa.PEC if material == "pec" else cwa.AIR)]
        trace = problem.add(ground_of(case), targets, [x], case.get("lift", 0), 90 * (axis == "x"))
        wanted, soil = run["trace"][problem.kept, None], (case.get("eps"), case.get("lift"))
        if soil in plain:
            traces, mix = trace + plain[soil][0], np.array([[1], [-1]])
            problem.terms[key] = Term("echo", traces, mix, wanted - plain[soil][1])
        else:
            plain[soil], problem.terms[key] = (
                (trace, wanted),
                Term("direct", trace, np.eye(1), wanted),
            )
        if "probe" in case and "eps" in case and "plate" not in case:
            problem.add_probes(key, run, trace, flip)
    for key in "ab" if name == "bowtie_1500" else ():
        add_line(problem, key, plain)
    return problem


def add_line(problem, key, plain):
    """Add one period of a line over bars, with its repeats averaged, and its plate."""
    line = np.load(ROOT / "tests" / "data" / f"bowtie_{key}.npz")
    pitch, radius = line["bar_x"][1] - line["bar_x"][0], float(line["radius"])
    aside = ((line["x"] - line["bar_x"][0] + 0.501 * pitch) % pitch - 0.501 * pitch).round(6)
    wanted = np.transpose(
        [line["traces"][problem.kept, aside == x].mean(axis=1) for x in np.unique(aside)]
    )
    bars = [cwa.Cylinder(n * pitch, line["cover"] + radius, radius, cwa.PEC) for n in range(-3, 4)]
    ground = ground_of({"eps": float(line["eps_r"]), "sigma": float(line["sigma"])})
    traces, (flat, direct) = (
        problem.add(ground, bars, np.unique(aside)),
        plain[float(line["eps_r"]), None],
    )
    unit = np.eye(len(traces))
    problem.terms[key] = Term(
        "line", traces + flat, np.vstack([unit, -unit.sum(axis=0)]), wanted - direct
    )
    mix = unit - 1 / len(unit)
    problem.terms[f"{key} less its mean"] = Term("line", traces, mix, wanted @ mix)
    if key == "a":
        traces = problem.add(cwa.Ground([cwa.Layer(cwa.PEC)]), lift=float(line["plate_height"]))
        wanted = (line["plate"] - line["air"])[problem.kept, None]
        problem.terms["plate"] = Term(
            "echo", traces + plain[None, None][0], np.array([[1], [-1]]), wanted
        )


def mirrored_units():
    """Return a basis of the symmetric matrices that equal their mirror image."""
    units = np.eye(PORTS**2).reshape(-1, PORTS, PORTS)
    units = units + units.mT
    return np.unique((units + units[:, ::-1, ::-1]) > 0, axis=0).astype(float)


UNITS = mirrored_units()
SHAPES = [(3, len(UNITS)), (2, 2), (2, PORTS), (5,), (2,), (3,), (PROBE_TERMS,)]


def unpack(x):
    """Return a network, and the filter of the probes."""
    parts = np.split(x, np.cumsum([np.prod(shape) for shape in SHAPES])[:-1])
    roots, *rest, probe = (part.reshape(shape) for part, shape in zip(parts, SHAPES, strict=True))
    return Network(np.tensordot(roots, UNITS, 1), *rest), probe


def first_guess(seed):
    diagonal = np.trace(UNITS, axis1=1, axis2=2) > 0
    roots = (
        [[0.7], [0.3], [0.3]]
        * diagonal[None]
        * np.random.default_rng(seed).normal(1, 0.3, SHAPES[0])
    )
    feed = np.eye(1, 2 * PORTS)[0]
    return np.r_[
        roots.ravel(), 1.2, 0.3, 2, 0.3, feed, 0, 0, 0.01, 0, 0, 0.7, 0.5, np.zeros(3 + PROBE_TERMS)
    ]


def evaluate(problem, x, slopes=False):
    """Return the relative misfit of each term [time, column], and if asked its derivatives."""

    def circuit(x):
        network, probe = unpack(x)
        own = network.at(problem.omega, problem.antenna)
        lit = network._replace(gain=probe).at(problem.omega, problem.antenna)
        return (*own, lit.drive), own, lit

    parts, own, lit = circuit(x)
    fields = np.array(problem.fields).swapaxes(0, 1)
    inverse = np.linalg.inv(own.impedance[:, None] - fields)
    sent, heard, shone = (
        np.einsum("ftab,fb->fta", inverse, v) for v in (own.drive, own.pickup, lit.drive)
    )
    if slopes:
        moved = [circuit(x + 1e-7 * unit)[0] for unit in np.eye(len(x))]
        by_z, by_drive, by_pickup, by_leak, by_lit = (
            (np.stack([m[n] for m in moved], axis=-1) - part[..., None]) / 1e-7
            for n, part in enumerate(parts)
        )

        def through(left, right):
            outer = left[..., :, None] * right[..., None, :]
            return outer.reshape(*outer.shape[:2], -1) @ by_z.reshape(len(by_z), PORTS**2, -1)

        by_x = heard @ by_drive + sent @ by_pickup + by_leak[:, None] - through(heard, sent)
    out, traces = {}, own.trace(sent)
    for key, term in problem.terms.items():
        if term.probes is None:
            values = traces[:, term.traces] @ term.mix
            change = term.mix.T @ by_x[:, term.traces] if slopes else None
        else:
            current, reading = shone[:, term.traces], term.probes @ inverse[:, term.traces[0]]
            values = (term.probes * current).sum(axis=2)
            change = reading @ by_lit - through(reading, current) if slopes else None
        size = np.linalg.norm(term.wanted)
        misfit = ((problem.to_time @ values).real - term.wanted).ravel() / size
        if slopes:
            change = (problem.to_time @ change.reshape(FREQUENCIES, -1)).real.reshape(
                -1, len(x)
            ) / size
        out[key] = misfit, change
    return out


def fit(problem, x, left_out, steps=100):
    """Return the cost and the numbers."""
    some = copy.copy(problem)
    some.terms = {key: term for key, term in problem.terms.items() if key not in left_out}

    def weighted(x, slopes):
        found = evaluate(some, x, slopes)
        rows = [problem.weights[some.terms[key].kind] * own[slopes] for key, own in found.items()]
        return np.concatenate([*rows, problem.ridge * (np.eye(len(x)) if slopes else x)])

    options = {"method": "lm", "x_scale": "jac", "max_nfev": steps}
    found = least_squares(partial(weighted, slopes=0), x, partial(weighted, slopes=1), **options)
    return found.cost, found.x


def calibrate(problem, left_out=()):
    """Start from several guesses, and then shake the best; the misfit has many minima."""
    probes = [key for key, term in problem.terms.items() if term.kind == "probes"]
    later = [*left_out, *probes] if problem.weights["probes"] < 1 else left_out  # for speed
    best = min(
        (fit(problem, first_guess(seed), later) for seed in range(STARTS)), key=itemgetter(0)
    )
    for seed in range(SHAKES):
        shaken = best[1] + SHAKE * np.random.default_rng(seed).normal(size=len(best[1]))
        best = min(best, fit(problem, shaken, later), key=itemgetter(0))
    x = fit(problem, best[1], left_out)[1]
    for key, (misfit, _) in evaluate(problem, x).items():
        print(f"{key:20} {100 * np.linalg.norm(misfit):5.1f} %", "left out" * (key in left_out))
    return unpack(x)[0]


if __name__ == "__main__":
    folder, name, *left_out = sys.argv[1:]
    network = calibrate(gather(Path(folder), name), left_out)
    if not left_out:
        tables = json.loads(TABLE.read_text())
        tables[name] = {key: values.round(5).tolist() for key, values in network._asdict().items()}
        TABLE.write_text(json.dumps(tables) + "\n")
