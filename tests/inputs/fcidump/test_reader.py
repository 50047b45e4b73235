"""Each dialect is written here from known dense arrays, and must read back as them."""

import gzip
import itertools
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from taper.errors import ComputationError, InputError
from taper.notes import Notes
from tests.support.reading import assert_integrals, random_integrals, read

SIZE, CONSTANT = 3, 1.25
(H,), (G,) = random_integrals(SIZE, 0)
HEADER = " &FCI NORB=3,NELEC=2,MS2=0,\n  ORBSYM=1,1,2,\n  ISYM=1,\n &END\n"
SEPARATOR = "0.0 0 0 0 0\n"
END = f"{CONSTANT} 0 0 0 0\n"


def everything(*indices):
    return True


def by_pairs(p, q, r=0, t=0):
    return p >= q and r >= t


def eightfold(p, q, r=0, t=0):
    return by_pairs(p, q, r, t) and (p, q) >= (r, t)


def fourfold(p, q, r, t):
    return (p, q, r, t) == min((p, q, r, t), (r, t, p, q), (q, p, t, r), (t, r, q, p))


def lines(array, keep=eightfold, number="{:.16e}".format, rename=lambda axis, index: index + 1):
    written = []
    for indices in np.ndindex(array.shape):
        if keep(*indices) and abs(array[indices]) > 1e-15:
            numbers = [rename(axis, index) for axis, index in enumerate(indices)] + [0] * (4 - array.ndim)
            written.append(f"{number(array[indices])} {' '.join(f'{n:3d}' for n in numbers)}\n")
    return "".join(written)


def header(size, extra=""):
    return f"&FCI NORB={size},NELEC=2,{extra}\n&END\n"


def bracketed(value):
    return f"({value.real:.16e},{value.imag:.16e})"


BODY = lines(G) + lines(H) + END


def content(text, notes=None):
    return read(text, notes=notes).content


@pytest.mark.parametrize(
    "top",
    [
        HEADER,
        HEADER.replace("&END", "/"),
        HEADER.replace("&END", "/&END"),
        HEADER.replace("&END", "&END\n /"),
        HEADER.lower(),
        HEADER.replace("&END", "&End"),
        HEADER.replace("&", "$"),
        "&FCI NORB=3 NELEC=2 MS2=0 ORBSYM=2*1,2 ISYM=1 UHF=.FALSE. /\n",
        "&FCI\nNORB =3,\nNELEC =2,\nMS2 =0,\nUHF=F,\nORBSYM=\n1,1,\n2,\nISYM=1\n/\n",
        "! a/b &END\n&FCI NORB=3, ! NORB=9 /\nNELEC=2,MS2=0,\n!NORB =7,\nORBSYM=1,1,2,ISYM=1,TOL=1.0E-9,\n&END\n",
        "&FCI NORBS=3,NELEC=2,MS2=0,ORBSYM=1,1,2,ISYM=1,\nKSYM\n&END\n",
        "&FCI NORB=3,NELEC=2,MS2=0,ISYM=1,ORBSYM=1,1,2,\nMEMORY=1000000,IUHF=0,TITLE='a/b = c'\n&END\n",
        "&FCI\n NORB=3  ,\n NELEC=2  ,\n MS2=0  ,\n ORBSYM= 2*1  ,2  , 997*0  ,\n ISYM=1  ,\n /\n",
        "water, STO-3G\n\n" + HEADER,
        HEADER.replace("&FCI", ""),
    ],
)
def test_header_forms(top):
    notes = Notes()
    found = content(top + BODY, notes)
    assert_integrals(found.integrals, [H], [G], CONSTANT)
    assert found.integrals.restricted and found.integrals.packed
    assert (found.num_electrons, found.spin, found.state_label) == (2, 0, 1)
    assert found.orbital_labels.tolist() == [[1, 1, 2]] * 2
    assert notes == Notes()


def wrapped(body):
    return re.sub(r" +(\d+ +\d+\n)", r"\n \1", body)


@pytest.mark.parametrize(
    "body",
    [
        BODY.replace("e", "D"),
        BODY.replace("e", "d").replace(" ", "\t"),
        BODY.replace("\n", "\n\n").replace("\n", "\r\n"),
        BODY.rstrip(),
        BODY.replace("\n", " ! note (1)\n"),
        re.sub(" +", ",", BODY),
        END + lines(H) + lines(G),
        lines(G, by_pairs) + lines(H, everything) + END,
        lines(G, everything) + lines(H, lambda p, q: p <= q) + END,
        lines(G, lambda p, q, r, t: eightfold(t, r, q, p)) + lines(H) + END,
        lines(G, lambda p, q, r, t: eightfold(p, q, t, r)) + lines(H) + END,
        lines(G, fourfold) + lines(H) + END,
        lines(G) + SEPARATOR + lines(H) + SEPARATOR + END,
        BODY + END,
        "0.1234-101 2 1 0 0\n".replace("2 1", "2 0") + BODY,
        wrapped(BODY),
        lines(G, number=bracketed) + lines(H, number=bracketed) + END,
        re.sub(r"(?m)^(\S+)", r"\1 0.0E+00", BODY),
        re.sub(r"(?m)^(\S+) (.*)", r"\2 \1", BODY),
    ],
    ids=itertools.count(),
)
def test_body_forms(body):
    integrals = content(HEADER + body).integrals
    assert_integrals(integrals, [H], [G], CONSTANT)
    assert integrals.restricted and integrals.packed


@given(st.integers(1, 4), st.randoms(use_true_random=False))
def test_any_order_and_any_copies(size, rng):
    (h,), (g,) = random_integrals(size, 1)
    records = (lines(g) + lines(h)).splitlines(keepends=True)
    records += [line for line in (lines(g, everything) + lines(h, everything)).splitlines(True) if rng.random() < 0.3]
    rng.shuffle(records)
    assert_integrals(content(header(size) + "".join(records) + END).integrals, [h], [g], CONSTANT)


def test_what_pyscf_writes(tmp_path):
    from pyscf import ao2mo, gto, scf
    from pyscf.tools import fcidump

    field = scf.RHF(gto.M(atom="Li 0 0 0; H 0 0 1.6", symmetry=True, verbose=0)).run()
    fcidump.from_scf(field, str(tmp_path / "dump"))
    found = content(gzip.compress((tmp_path / "dump").read_bytes()))
    orbitals = field.mo_coeff
    two_body = ao2mo.restore(1, ao2mo.full(field.mol, orbitals), 6)
    assert_integrals(found.integrals, [orbitals.T @ field.get_hcore() @ orbitals], [two_body], field.energy_nuc())
    assert found.integrals.determinant_energy([field.mo_occ > 0] * 2) == pytest.approx(field.e_tot, abs=1e-10)


@pytest.mark.parametrize("body", [BODY, re.sub(r"(?m)^(\S+) (.*)", r"\2 \1", END + lines(H) + lines(G, everything))])
def test_no_header(body):
    found = content(body)
    assert_integrals(found.integrals, [H], [G], CONSTANT)
    assert found.num_electrons is None and found.spin is None and found.orbital_labels is None


def test_constant_in_the_header():
    assert content(header(3, "CORE=-2.5D0") + lines(G) + lines(H)).integrals.constant == -2.5
    assert content(header(3, "CORE=1,0,0,0") + BODY).integrals.constant == CONSTANT
    with pytest.raises(InputError, match="disagrees with CORE"):
        content(header(3, "CORE=-2.5") + BODY)


def test_indices_that_run_together():
    records = [(0.5, 100, 100, 100, 100), (0.25, 100, 1, 100, 1), (-1.0, 100, 99, 0, 0), (2.0, 0, 0, 0, 0)]
    body = "".join("{:16.8E}{:3d}{:3d}{:3d}{:3d}\n".format(*record) for record in records)
    integrals = content(header(100) + body).integrals
    assert integrals.element(0, 0, 99, 99, 99, 99) == 0.5
    assert integrals.element(0, 0, 0, 99, 99, 0) == 0.25
    assert (integrals.one_body[0][98, 99], integrals.constant) == (-1, 2)


def test_clues():
    energies = "-0.5 1 0 0 0\n0.75 3 0 0 0\n0.25 2 0 0 0\n"
    found = content(header(3, "ISYM=0,PNTGRP=C2V,OCC=2,1,CLOSED=1,0") + BODY + energies)
    assert_integrals(found.integrals, [H], [G], CONSTANT)
    assert found.orbital_energies.tolist() == [[-0.5, 0.25, 0.75]] * 2
    assert (found.state_label, found.group_name, found.occupied, found.closed) == (0, "C2V", (2, 1), (1, 0))
    assert content(HEADER + "0.0 1 0 0 0\n0.0 2 0 0 0\n0.0 3 0 0 0\n" + BODY).orbital_energies is None
    assert content("&FCI NORB=3 /\n" + BODY).num_electrons is None


@pytest.mark.parametrize("fock", ["-0.5,\n0.25,0.75", "-0.5,0,0.25,\n0,0,0.75", "-0.5,0,0.25,0.75"])
def test_fock_in_the_header(fock):
    found = content(header(3, f"ORBSYM=1,1,2,FOCK={fock}") + BODY)
    assert found.orbital_energies.tolist() == [[-0.5, 0.25, 0.75]] * 2


@pytest.mark.parametrize("labels", ["1,1", "A1,A1,B2"])
def test_unusable_orbsym_is_only_a_hint(labels):
    notes = Notes()
    assert content(header(3, f"ORBSYM={labels}") + BODY, notes).orbital_labels is None
    assert "ORBSYM is ignored" in notes.warnings[0]


(HA, HB), (AA, AB, BB) = UNRESTRICTED = random_integrals(SIZE, 2, spins=2)


def in_blocks(same=eightfold, mixed=by_pairs):
    return SEPARATOR.join([lines(AA, same), lines(BB, same), lines(AB, mixed), lines(HA, same), lines(HB, same), END])


def over_spin_orbitals(index, beta_first=False):
    def named(*spins):
        return lambda axis, orbital: index(orbital, spins[axis // 2])

    mixed = (AB.transpose(2, 3, 0, 1), named(1, 0)) if beta_first else (AB, named(0, 1))
    two_body = (
        lines(AA, rename=named(0, 0)) + lines(mixed[0], by_pairs, rename=mixed[1]) + lines(BB, rename=named(1, 1))
    )
    return two_body + lines(HA, rename=named(0)) + lines(HB, rename=named(1)) + END


def interleaved(orbital, spin):
    return 2 * orbital + spin + 1


UNRESTRICTED_FILES = {
    "molpro": header(3, "MS2=0,IUHF=1") + in_blocks(),
    "blocks with no flag": header(3) + in_blocks(),
    "block2": header(3, "MS2=0,IUHF=1,IGENERAL=1,ITGENERAL=1") + in_blocks(everything, everything),
    "psi4": header(6, "MS2=0,UHF=.TRUE.") + over_spin_orbitals(interleaved),
    "psi4, beta first": header(6, "MS2=0,UHF=T") + over_spin_orbitals(interleaved, beta_first=True),
    "IUHF over spin orbitals": header(3, "MS2=0,IUHF=1") + over_spin_orbitals(interleaved),
    "qiskit": header(3, "MS2=0") + over_spin_orbitals(lambda orbital, spin: orbital + SIZE * spin + 1),
}


@pytest.mark.parametrize("dialect", UNRESTRICTED_FILES)
def test_unrestricted_layouts(dialect):
    integrals = content(UNRESTRICTED_FILES[dialect]).integrals
    assert_integrals(integrals, *UNRESTRICTED, CONSTANT)
    assert integrals.packed and integrals.num_species == 2 and not integrals.restricted


def test_clues_of_spin_orbitals():
    energies = "".join(f"{index / 4} {index} 0 0 0\n" for index in range(1, 7))
    found = content(header(6, "UHF=.TRUE.,ORBSYM=1,1,2,3,3,2") + over_spin_orbitals(interleaved) + energies)
    assert found.orbital_labels.tolist() == [[1, 2, 3], [1, 3, 2]]
    assert found.orbital_energies.tolist() == [[0.25, 0.75, 1.25], [0.5, 1.0, 1.5]]


(HC,), (GC,) = random_integrals(4, 3, dtype=complex)
SPELLINGS = [bracketed, lambda z: f"( {z.real:.16E}, {z.imag: .16E})", lambda z: f"{z.real:.16e} {z.imag:.16e}"]


def complex_body(number=bracketed, keep=fourfold):
    return lines(GC, keep, number) + lines(HC, number=number) + f"{number(CONSTANT + 0j)} 0 0 0 0\n"


@pytest.mark.parametrize("number", SPELLINGS)
@pytest.mark.parametrize("keep", [fourfold, everything])
@pytest.mark.parametrize(("flag", "species"), [("MS2=0", 2), ("TREL=.TRUE.", 1), ("IUHF=1", 1)])
def test_complex_orbitals_and_spinors(number, keep, flag, species):
    integrals = content(header(4, flag) + complex_body(number, keep)).integrals
    assert_integrals(integrals, [HC], [GC], CONSTANT)
    assert integrals.num_species == species and not integrals.packed


def test_wrapped_complex_records():
    body = complex_body().replace(") ", ")\n ")
    assert_integrals(content(header(4) + body).integrals, [HC], [GC], CONSTANT)


def ring_integrals(momenta):
    """Plane waves on a ring: complex orbitals whose integrals are real."""
    p, q, r, t = np.ix_(*[np.array(momenta)] * 4)
    return np.diag(np.square(momenta) + 1.0), (p - q + r - t == 0) / (1.0 + (p - q) ** 2)


@pytest.mark.parametrize(
    ("momenta", "extra", "keep"),
    [
        ([0, 1, -1], "SYMLZ=0,1,-1", fourfold),
        ([0, 1, -1], "KSYM", fourfold),
        ([0, 1, -1], "NPROP=3,1,1,PROPBITLEN=8", fourfold),
        ([0, 1, -1], "IGENERAL=1", everything),
        ([0, 1, -1], "", everything),
        ([0, 0, 1, -1], "", fourfold),
    ],
)
def test_real_numbers_with_fourfold_symmetry(momenta, extra, keep):
    h, g = ring_integrals(momenta)
    notes = Notes()
    integrals = content(header(len(momenta), extra) + lines(g, keep) + lines(h) + END, notes).integrals
    assert_integrals(integrals, [h], [g], CONSTANT)
    assert not integrals.packed
    assert any("second file" in warning for warning in notes.warnings) == ("NPROP" in extra)


@pytest.mark.parametrize("extra", ["SYMLZ=0,1,-1", "NPROP=1,1,1", "ORBSYM=1,5,-5"])
def test_labels_of_complex_orbitals_over_real_ones(extra):
    integrals = content(header(3, extra) + BODY).integrals
    assert_integrals(integrals, [H], [G], CONSTANT)
    assert integrals.packed


def test_general_files_hold_only_what_they_list():
    integrals = content(header(2, "IGENERAL=1") + "1.0 1 1 2 2\n1.0 1 1 0 0\n" + END).integrals
    assert integrals.determinant_energy([[1, 0], [0, 1]]) == CONSTANT + 1.0 + 0.5


def in_spin_orbitals(h, g):
    spin = np.eye(2)
    return np.kron(h, spin), np.kron(g, np.einsum("pq,rt->pqrt", spin, spin))


def test_dirac_without_opposite_spins_is_restored():
    h, g = in_spin_orbitals(H, G)
    notes = Notes()
    body = lines(g, lambda *indices: len({index % 2 for index in indices}) == 1) + lines(h, everything) + END
    integrals = content(header(6, "ISYM=16,IUHF=1") + body, notes).integrals
    assert_integrals(integrals, [H], [G], CONSTANT)
    assert integrals.restricted and "restored" in notes.warnings[0]


@pytest.mark.parametrize("mixed", [False, True])
def test_spin_orbitals_with_no_flag(mixed):
    h, g = in_spin_orbitals(H, G)
    if mixed:
        u = np.linalg.qr(np.random.default_rng(0).normal(size=h.shape))[0]
        h, g = u.T @ h @ u, np.einsum("pqrt,pa,qb,rc,td->abcd", g, u, u, u, u, optimize=True)
    notes = Notes()
    integrals = content(header(6, "MS2=0") + lines(g) + lines(h) + END, notes).integrals
    assert_integrals(integrals, [h], [g], CONSTANT)
    assert integrals.num_species == 1 and "spin orbitals" in notes.warnings[0]


def test_distant_twins_are_not_spin_orbitals():
    g = np.kron(np.einsum("pq,qr,rt->pqrt", *[np.eye(2)] * 3), G)
    assert content(header(6) + lines(g) + lines(np.kron(np.eye(2), H)) + END).integrals.restricted


HUBBARD = "".join(f"4 {i} {i} {i} {i}\n" for i in (1, 2, 3)) + "-1 1 2 0 0\n-1 2 3 0 0\n"
IMPURITY = "4.0 1 1 1 1\n-2.0 1 1 0 0\n0.5 2 1 0 0\n0.5 3 1 0 0\n1.0 2 2 0 0\n"


@pytest.mark.parametrize("body", [HUBBARD, IMPURITY, "-1 1 2 0 0\n-1 2 3 0 0\n"])
def test_lattice_models_need_no_constant(body):
    notes = Notes()
    integrals = content(header(3) + body, notes).integrals
    assert integrals.constant == 0 and integrals.one_body[0][0, 1] != 0
    assert not notes.warnings


WHOLE_FILES = {
    "restricted": HEADER + BODY,
    "constant first": HEADER + END + lines(H) + lines(G),
    "complex": header(2) + lines(GC[:2, :2, :2, :2], fourfold, bracketed) + lines(HC[:2, :2], number=bracketed) + END,
    **{name: UNRESTRICTED_FILES[name] for name in ("molpro", "psi4", "qiskit")},
}


@pytest.mark.parametrize("dialect", WHOLE_FILES)
def test_no_cut_passes_in_silence(dialect):
    text = WHOLE_FILES[dialect].rstrip()
    line_ends = [match.end() for match in re.finditer("\n", text)]
    for length in [*line_ends, *range(1, len(text), 37), *range(len(text) - 40, len(text))]:
        notes = Notes()
        try:
            read(text[:length], "FCIDUMP", notes)
        except InputError:
            continue
        # A file that lacks only its constant, or has only begun its two-electron integrals, may be meant so.
        assert "cut off" in " ".join(notes.warnings), text[:length]
        assert length >= line_ends[-1] - 1 or dialect == "constant first"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER[:40], "line 2: the header has no &END"),
        (HEADER.replace("&END", "") + BODY, "line 5: the integrals begin before the header has ended"),
        (HEADER, "no integrals follow the header"),
        (HEADER + "\x1c", "no integrals follow the header"),
        (HEADER + BODY[:-5], "line 32: the file stops inside the record"),
        (HEADER + lines(G), "no one-electron integrals.*cut off"),
        (HEADER + lines(G) + lines(H[:2, :2]), "'3 3 0 0' is missing.*cut off"),
        (header(3) + HUBBARD[:-11], "no one-electron integral has the index 3"),
        ("&FCI NELEC=2 /\n" + BODY, "no NORB"),
        ("&FCI NORB=0 /\n" + BODY, "NORB is '0'"),
        ("&FCI NORB=3,NELEC=2.5 /\n" + BODY, "NELEC is '2.5'"),
        ("&FCI NORB=3,NORB=4 /\n" + BODY, "NORB twice"),
        ("&FCI NORB=3,ORBSYM=99999999999*1 /\n" + BODY, "over 200,000 values"),
        (header(3, "UHF=maybe") + BODY, "UHF is 'MAYBE'"),
        (header(3, "ST=1") + BODY, "not Hermitian"),
        (header(2) + BODY, "line 9: .* above NORB=2"),
        (header(4, "MS2=0,UHF=.TRUE.") + BODY, "UHF says unrestricted"),
        (header(3, "MS2=0,IUHF=1") + BODY, "IUHF says unrestricted"),
        (header(3, "IUHF=1") + in_blocks().replace(SEPARATOR, "", 1), "line is missing or extra"),
        (HEADER + "nan 1 1 1 1\n" + BODY, "line 5: .* Expected a finite number"),
        (HEADER + "1e200 1 1 1 1\n" + BODY, "line 5: .* not finite or is beyond"),
        (HEADER + "**** 1 1 1 1\n" + BODY, "line 5: .* is not a record"),
        (HEADER + BODY + "0.5 1 1.5 1 1\n", "line 33: .* is not a record"),
        (HEADER + BODY + "0.5 1 1 1\n" + END, "line 33: .* is not a record"),
        (HEADER + "0.5 1 0 1 1\n" + BODY, "line 5: .* impossible indices"),
        (HEADER + "0.5 -1 0 0 0\n" + BODY, "line 5: .* impossible indices"),
        (HEADER + BODY.replace(".", ","), "line 5: .* decimal comma"),
        (HEADER + "9.0 1 1 2 2\n" + BODY, "line 5: .* on line 9, .* contradicts itself"),
        (HEADER + "9.0 1 2 0 0\n" + BODY, "line 5: .* not Hermitian"),
        (HEADER + "9.0 1 2 1 1\n" + BODY, "line 5: .* not Hermitian"),
        (HEADER + "9.0 1 2 2 1\n" + BODY, "line 5: .* disagrees"),
        (HEADER + BODY + "2.5 0 0 0 0\n", "second constant"),
        (header(3, "IGENERAL=1") + BODY, "two-electron integrals are not Hermitian"),
        (header(3, "ITGENERAL=1") + BODY, "one-electron integrals are not Hermitian"),
        (header(1) + "(1.0,0.5) 1 1 1 1\n(1.0,0) 1 1 0 0\n" + END, "line 3: .* must be real"),
        (header(4) + complex_body(keep=eightfold), "only the integrals that real orbitals need"),
    ],
    ids=itertools.count(),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        content(text)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [(HEADER + lines(G.transpose(0, 2, 1, 3), everything) + lines(H) + END, "physicists"), (header(5) + BODY, "NORB")],
    ids=range(2),
)
def test_implausible_files_get_a_warning(text, doubt):
    notes = Notes()
    content(text, notes)
    assert doubt in notes.warnings[0]


def test_copies_that_differ_by_rounding_are_reported():
    notes = Notes()
    integrals = content(HEADER + f"{G[0, 0, 1, 1] + 3e-6} 1 1 2 2\n" + BODY, notes).integrals
    assert_integrals(integrals, [H], [G], CONSTANT)
    assert "differ by up to 3.0e-06" in notes.warnings[0]


@pytest.mark.parametrize("text", [header(100000) + BODY, "1.0 9999 1 1 1\n" + END])
def test_too_many_orbitals(text):
    with pytest.raises(ComputationError, match="over the limit"):
        content(text)
