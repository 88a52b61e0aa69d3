import contextlib
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import DATA

import cwa
import shapes
from cwa.io.toml.build import build_pulse, build_scene, build_simulation
from cwa.io.toml.writer import dumps

SAMPLE = DATA / "formats" / "scene-1.toml"
PLAIN = """title = "Béton"
time_window = "6 ns"
[pulse]
kind = "ricker"
frequency = "1.5 GHz"
[survey]
start = 0
stop = "60 cm"
step = "5 mm"
offset = 0.1
height = 0.02
[[layer]]
material = { eps_r = 6, sigma = 0.01 }
thickness = 0.18
[[layer]]
material = "dry_sand"
[[target]]
kind = "cylinder"
x = 0.1
z = 0.05
radius = "8 mm"
material = "pec"
repeat = { count = 5, pitch = 0.1 }
"""
GROUND = cwa.Ground([cwa.Layer(cwa.Material(6, 0.01), 0.18), cwa.Layer(cwa.materials.dry_sand)])
EXPECTED = cwa.Simulation(
    cwa.Scene(GROUND, [cwa.Cylinder(i / 10, 0.05, 0.008, cwa.PEC) for i in range(1, 6)]),
    cwa.Survey.common_offset(0, 0.6, 0.005, offset=0.1, height=0.02),
    cwa.Ricker(1.5e9),
    6e-9,
    title="Béton",
)


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "scene.TOML").write_bytes(text.encode(encoding))
        return cwa.load(tmp_path / "scene.TOML")

    return load


def built(**tables):
    return build_simulation(tomllib.loads(PLAIN) | tables)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_equals_the_same_scene_in_python(load, encoding):
    assert load(PLAIN.replace("\n", "\r\n"), encoding) == EXPECTED


def test_a_guessed_code_page_is_owned_up_to(load):
    assert "cp1252" in load(PLAIN, "cp1252").notes[0]
    assert load(PLAIN).notes == ()
    assert load(PLAIN.replace("Béton", "地表"), "cp932").title == "地表"  # ends in a backslash byte


def test_letter_case_and_pasted_blanks_change_nothing(load):
    title, rest = PLAIN.split("\n", 1)
    assert load(f"{title}\n{rest.upper()}") == EXPECTED
    assert load(PLAIN.replace("[[layer]]", "[[Layer]]", 1)) == EXPECTED
    assert load(PLAIN.replace(" = ", "\u00a0=\u3000").replace("dry_sand", "Dry sand")) == EXPECTED


def test_text_that_looks_like_a_table_stays_text(load):
    assert (
        load(PLAIN.replace('"Béton"', '"""\n[Site\u00a0A]\n[B]"""')).title == "[Site\u00a0A]\n[B]"
    )


def test_the_sample_of_format_1_opens():
    sample = cwa.load(SAMPLE)
    loam = cwa.Material(
        5,
        0.01,
        1.1,
        [(2, 1e-9), (0.5, 8e-11)],
        lorentz=[(0.2, 2e9, 1e9)],
        drude=[(1e7, 1e8)],
        sigma_m=2,
    )
    assert sample.scene.ground == cwa.Ground(
        [
            cwa.Layer(cwa.Material([4, 5, 6]), 0.1),
            cwa.Layer(loam, 0.9, cwa.Roughness([0.5, 1, 1.5], [0, 0.02, 0])),
            cwa.Layer(cwa.PEC),
        ]
    )
    assert sample.pulse == cwa.GaussianDot(5e8, amplitude=0.2, delay=5e-10)
    assert sample.survey == cwa.Survey.common_offset(0, 3, 0.05, 0.1, 0.0508)
    assert (sample.time_window, sample.dt, sample.tol) == (2e-8, 2.5e-11, 1e-3)
    targets = sample.scene.targets
    assert len(targets) == 13
    assert targets[4] == cwa.Pipe(0.3, 0.6, 0.15, 0.02, "pvc")
    assert targets[6] == cwa.Body(shapes.Circle(0.8, 0.3, 0.05), cwa.PEC, "wire_grid", 30)
    assert targets[7].outline == shapes.Rectangle(0.9, 0.7, 0.3, 0.1, 20)
    assert targets[9].outline.area == pytest.approx(0.25 - 0.09)
    assert targets[11].bounds == pytest.approx((2.2, 0.3, 2.6, 0.35))
    assert targets[12].outline.area == pytest.approx(np.pi * (0.045 - 2 * 0.0049))


def test_every_form_of_survey():
    gather = {
        "tx_x": 0,
        "rx_x": {"start": 0.1, "stop": "30 cm", "step": 0.1},
        "rx_z": [0, 1, "2 m"],
    }
    assert built(survey=gather).survey == cwa.Survey(0, [0.1, 0.2, 0.3], 0, [0, 1, 2])
    wave = {"rx_x": {"start": 0, "stop": 1, "count": 3}, "angle_deg": "30 deg"}
    assert built(survey=wave).survey == cwa.Survey.plane_wave([0, 0.5, 1], 0, 30)
    assert built(survey={"kind": "Plane wave", "rx_x": 0}).survey == cwa.Survey.plane_wave(0)
    with pytest.raises(cwa.InputError, match=r"\[survey\]: tx_x is missing"):
        built(survey={"rx_x": 0})


def test_roughness_by_kind():
    def roughness(**table):
        return (
            build_scene({"layer": {"material": "ice", "roughness": table}})
            .ground.layers[0]
            .roughness
        )

    wavy = roughness(kind="sinusoid", start=0, stop=1, amplitude="1 cm", period=0.25, phase_deg=90)
    assert wavy == cwa.Roughness.sinusoid(0, 1, 0.01, 0.25, 90)
    rough = roughness(kind="random", start=0, stop=1, rms="2 mm", correlation_length=0.1, seed=7)
    assert rough == cwa.Roughness.random(0, 1, 0.002, 0.1, 7)


def test_own_materials_come_before_the_named_ones():
    scene = build_scene({"material": {"Ice": {"eps_r": "3+0.5j"}}, "layer": [{"material": "ICE"}]})
    assert scene.ground.media[1] == cwa.Material(3 + 0.5j)
    assert scene.ground.media[1].name == "Ice"


def test_the_tables_of_other_commands_are_skipped(load):
    assert load(f"{PLAIN}[source]\nx = 1\n[field]\ny = 2\n[movie]\n") == EXPECTED


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("0,0\n0.5e-9,1.5\n1e-9,-1\n1.5e-9,0\n", {}),
        ("Antenna 7\ntime (ns);I (A)\n0;0\n0,5;1,5\n\n1;-1\n1,5;0\n;\n", {}),
        ("# t_ns value\n0 0\n.5 1.5\n1 -1\n1.5 0\n", {}),
        ('"t","v"\n"0","0"\n"500","1,5"\n"1000","-1"\n"1500","0"\n', {"time_unit": "ps"}),
        ("I,Time\nA,ns\n0,0\n1.5,0.5\n-1,1\n0,1.5\n", {}),
        ("0\n1.5\n-1\n0\n", {"dt": "0.5 ns"}),
    ],
)
def test_a_pulse_from_a_table_beside_the_file(tmp_path, content, keys):
    (tmp_path / "Wave.CSV").write_text(content, "utf-16")
    pulse = build_pulse({"pulse": {"file": "wave.csv", **keys}}, tmp_path)
    np.testing.assert_allclose(pulse.time, [0, 5e-10, 1e-9, 1.5e-9], rtol=1e-15)
    assert pulse.values.tolist() == [0, 1.5, -1, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,0\n1,1\n2,0", "time_unit"),
        ("0,0\n1e-9,x", "line 2"),
        ("t,v\n#N/A,0", "line 2"),
        ("t,v\nabout 0,0", "line 2"),
        ("0\n1\n0", "dt"),
        ("", "no rows"),
    ],
)
def test_a_bad_table_of_samples_is_named(tmp_path, content, message):
    (tmp_path / "wave.csv").write_text(content)
    with pytest.raises(cwa.InputError, match=f"wave.csv: .*{message}"):
        build_pulse({"pulse": {"file": "wave.csv"}}, tmp_path)


def test_a_written_file_is_short_and_loads_back(tmp_path):
    text = dumps(EXPECTED)
    for line in ('time_window = "6 ns"', "step = 0.005", "repeat = { count = 5, pitch = 0.1 }"):
        assert line in text.split("\n")
    cwa.load(SAMPLE).save(tmp_path / "copy.toml")
    assert cwa.load(tmp_path / "copy.toml") == cwa.load(SAMPLE)


sizes = st.floats(1e-3, 0.4)
places = st.floats(-50, 50)
names = st.sampled_from(["", "air", "PEC", "Concrete", "my clay", "my-clay", 'é"\\\n'])
scalars = st.floats(1, 80) | st.builds(complex, st.floats(1, 80), st.floats(0, 5))
poles = st.lists(st.tuples(st.floats(0.1, 9), st.floats(1e-13, 1e-3)), max_size=2)
materials = st.sampled_from(list(cwa.materials.values())) | st.builds(
    cwa.Material, scalars, st.floats(0, 10), debye=poles, drude=poles, name=names
)
tensors = st.builds(
    cwa.Material, st.just([[4, 0.5j, 0], [-0.5j, 5, 0], [0, 0, 6]]) | st.tuples(*[scalars] * 3)
)
arrays = st.lists(places, min_size=4, max_size=4) | st.builds(
    np.linspace, places, places, st.just(4)
)
surveys = st.one_of(
    st.builds(cwa.Survey, arrays, arrays | places, places, arrays),
    st.builds(cwa.Survey, places, places, angle_deg=st.none() | st.floats(-80, 80)),
    st.builds(cwa.Survey.plane_wave, arrays, places, st.floats(-80, 80)),
    st.builds(cwa.Survey.common_offset, st.floats(-1, 0), st.floats(0, 1), sizes, places, sizes),
    st.builds(cwa.Survey, places, arrays, tx_y=arrays | places, rx_y=places, heading_deg=places),
    st.builds(cwa.Survey, places, places, rx_y=arrays, angle_deg=st.none() | st.just(10)),
    st.builds(
        cwa.Survey.common_offset,
        *(st.floats(-1, 0), st.floats(0, 1), st.floats(0.1, 0.4)),
        y=arrays | places,
        offset_y=st.just(0) | sizes,
        heading_deg=st.just(0) | places,
    ),
)
directions = st.sampled_from("xyz") | st.tuples(places, places, sizes)
antennas = st.one_of(
    st.sampled_from(["line", "dipole", "bowtie_1500", "bowtie_400"]),
    st.builds(cwa.Dipole, directions, st.none() | directions, length=st.just(0) | sizes),
    st.builds(
        cwa.Bowtie,
        st.floats(0.6, 1),
        sizes,
        st.floats(0.5, 1),
        height=st.none() | st.floats(0.01, 0.4),
    ),
)
pulses = st.builds(
    lambda kind, f, delay: kind(f, delay=delay),
    st.sampled_from([cwa.Ricker, cwa.GaussianDotDot, cwa.UltraWideband, cwa.GaussianBurst]),
    st.floats(1e6, 1e10),
    st.floats(0, 1e-9),
) | st.builds(
    lambda dt: cwa.Pulse(dt * np.arange(40), np.sin(np.arange(40))), st.floats(1e-12, 1e-9)
)


@st.composite
def simulations(draw):
    layers = [cwa.Layer(draw(tensors), draw(sizes)), cwa.Layer(draw(materials), None)]
    kinds = st.sampled_from([0.25, 0.25, 0.25, 0.1 + 0.2])
    fill, pitch = draw(materials), draw(st.just(1.1) | st.floats(1, 2))
    targets = [cwa.Pipe(pitch * i, -3, draw(kinds), 0.1, "pvc", fill) for i in range(5)]
    targets.append(cwa.Body(shapes.Ellipse(draw(places), -9, draw(sizes), 1, 5), draw(materials)))
    antenna = draw(antennas)
    return cwa.Simulation(
        cwa.Scene(cwa.Ground(layers, draw(tensors)), targets),
        draw(surveys),
        draw(st.none() | pulses if "bowtie" in str(antenna).lower() else pulses),
        draw(st.floats(1e-9, 1e-6)),
        draw(st.none() | st.floats(1e-12, 1e-10)),
        draw(st.sampled_from("EH")),
        draw(st.floats(1e-12, 0.1)),
        antenna,
        title=draw(st.text()),
        notes=(draw(st.text()),),
    )


@settings(max_examples=80)
@given(simulations())
def test_any_simulation_comes_back_exactly(simulation):
    assert build_simulation(tomllib.loads(dumps(simulation))) == simulation


WRONG = ["-1", "0", "nan", "inf", "1e300", "true", '""', '"x"', "[]", "[[1], 2]", "{}", "[{}]"]
WRONG += ["{ a = 1 }", "1979-05-27", "[[1, 2], [3]]", "9" * 400]


@pytest.mark.parametrize(("sample", "least"), [("scene-1", 80), ("antennas-2", 15)])
def test_any_wrong_value_gives_a_scene_or_an_input_error(sample, least):
    text = SAMPLE.with_stem(sample).read_text("utf-8")
    values = list(re.finditer(r'(?<== )("[^"]*"|[\d.e-]+|\[.*\]$|\{.*\}$)', text, re.M))
    assert len(values) > least
    for number, found in enumerate(values):
        for wrong in WRONG[number % 3 :: 3]:
            document = tomllib.loads(text[: found.start()] + wrong + text[found.end() :])
            with contextlib.suppress(cwa.InputError):
                assert isinstance(build_simulation(document), cwa.Simulation)
