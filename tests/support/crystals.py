"""Small CIF files, and the symmetry that taper finds in a crystal's file."""

from taper.options import ScfOptions
from taper.scf.periodic.cell import from_crystal
from tests.support.reading import read


def cif(sites, group="P 63/m m c", columns="label", extra="", gamma=120):
    lengths = "_cell_length_a 3.209(1)\n_cell_length_b 3.209\n_cell_length_c 5.211\n"
    angles = f"_cell_angle_alpha 90\n_cell_angle_beta 90\n_cell_angle_gamma {gamma}\n"
    tags = "".join(f"_atom_site_{tag}\n" for tag in [*columns.split(), "fract_x", "fract_y", "fract_z"])
    return f"data_x\n{lengths}{angles}_symmetry_space_group_name_H-M '{group}'\n{extra}loop_\n{tags}{sites}\n"


def symmetry_of(text, notes, **options):
    crystal = read(text, notes=notes, kmesh="1,1,1").content
    return from_crystal("input", crystal, ScfOptions(pseudo="gth-pade", **options), notes)[1]
