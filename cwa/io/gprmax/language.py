"""Which of gprMax's commands are read, which change nothing, and why the rest are refused."""

ONCE = (
    *("domain", "dx_dy_dz", "time_window", "title", "domain_mode", "pml_cells"),
    *("time_step_stability_factor", "src_steps", "rx_steps"),
)
SOLIDS = (
    *("box", "cylinder", "cylindrical_sector", "triangle", "sphere", "ellipsoid", "cone"),
    *("plate", "edge", "fractal_box"),
)
DISPERSIONS = ("add_dispersion_debye", "add_dispersion_lorentz", "add_dispersion_drude")
SOURCES = ("hertzian_dipole", "magnetic_dipole", "voltage_source")
OUTPUTS = ("geometry_view", "geometry_objects_write", "snapshot")
# These tune the grid or the run, or define mixtures that only a refused command could use.
HARMLESS = (
    *("output_dir", "num_threads", "omp_threads", "messages", "pml_cfs", "pml_formulation"),
    *("dispersive_averaging", "magnetic_averaging", "material_density"),
    *("soil_peplinski", "material_range", "material_list", "material_crim"),
)
READ = frozenset(
    (
        *(*ONCE, *SOLIDS, *DISPERSIONS, *SOURCES, *OUTPUTS, *HARMLESS),
        *("material", "waveform", "excitation_file", "rx", "rx_array", "include_file"),
    )
)

_FEED = "it feeds an antenna model, and cwa has line sources only. Use #hertzian_dipole."
_RANDOM = "its random surface exists only on gprMax's grid."
_GRID = "it needs gprMax's grid, and cwa has none."
_OLD = "it belongs to gprMax 2. Rewrite the model in the language of version 3 or 4."
# By the beginning of the command's name.
REFUSED = {
    "python": (
        "cwa never executes code from a file. Have gprMax expand the block, with its option "
        "--write-processed, and give cwa the file that it writes."
    ),
    "geometry_objects_read": (
        "voxel geometry cannot be modelled. Draw the objects with #box, #cylinder and #triangle."
    ),
    "add_surface_roughness": f"{_RANDOM} Remove it, or use cwa.Roughness on a layer.",
    "add_surface_water": f"{_RANDOM} Remove it.",
    "add_grass": f"{_RANDOM} Remove it.",
    "material_from_database": "cwa does not have gprMax's database. Write it as #material.",
    "plane_wave_": (
        "its wave exists only inside a box of the grid. Put a #hertzian_dipole in its place, run "
        '`cwa convert`, and give the scene file a [survey] of kind = "plane_wave".'
    ),
    "study": "it varies the model from run to run. Write one model for each case.",
    **dict.fromkeys(("transmission_line", "magnetic_frill_source", "network_"), _FEED),
    **dict.fromkeys(("rational_network", "eigenmode_", "virtual_waveguide", "rx_port"), _FEED),
    **dict.fromkeys(("thin_wire", "magnetic_edge", "helix", "surface_impedance"), _GRID),
    **dict.fromkeys(("symmetry_boundary", "pml_slab", "subgrid", "array_codebook"), _GRID),
    **dict.fromkeys(("ntff_", "ksir_", "sar", "radiometry"), _GRID),
    **dict.fromkeys(("medium", "analysis", "line_source", "abc_", "scan", "tx"), _OLD),
}
