"""Formats that are not read, but are named in the refusal together with a way to convert them."""

from __future__ import annotations

import re
from typing import NamedTuple, NoReturn

from taper.errors import bad_line
from taper.inputs import clues
from taper.inputs.source import Claim, Source
from taper.notes import Notes
from taper.options import ReadOptions

_FLAGS = "give its charge, multiplicity and basis as flags"
_BY_HAND = f"Copy its atoms into an XYZ file or a TOML spec, and {_FLAGS}, with --unit bohr where that applies"
_AS_FCIDUMP = "Write its integrals as an FCIDUMP"
_AS_OBJECT = "Pass the operator itself to taper.reduce in Python, or write its terms as `0.5 [0^ 1]`, one a line"
_BINARY_HEAD_BYTES = 2**16


def _babel(code: str) -> str:
    return f"Convert it with Open Babel, `obabel -i{code} FILE -O molecule.xyz`, and {_FLAGS}"


def _ase(code: str) -> str:
    return f"Convert it with ASE, `ase convert -i {code} FILE molecule.xyz`, and {_FLAGS}"


class Foreign(NamedTuple):
    description: str
    mark: str  # matched at the start of each line, after its indentation and whatever the case
    remedy: str = _BY_HAND


_MOPAC_METHODS = r"PM[367](?:-\w+)?|AM1|RM1|MNDOD?|MINDO/?3|1SCF|PRECISE|MOZYME|GNORM=\S+"
# The keywords fill the first line, and two lines of title follow.
_NO_ATOM = r"(?![ \t]*(?:[a-z]+[ \t]+[-.0-9]+[ \t]+[-.0-9]|[0-9]+[ \t]*\n)).*\n"
_MOPAC_KEYWORDS = rf"(?<![\s\S])(?:\*.*\n)*+[^\n#!]*(?<!\S)(?:{_MOPAC_METHODS})(?!\S).*\n{_NO_ATOM}{_NO_ATOM}"
_FLAGGED_COORDINATES = r"[a-z]{1,2}(?:\([^()\n]*\))?(?:[ \t]+-?[0-9]*\.[0-9]+[ \t]+[+-]?[01](?![.0-9])){3}"
_MOPAC_REMEDY = f"{_babel('mop')}. Internal coordinates need -imopin"
_THREE_NUMBERS = r"(?:[ \t]++[-+.0-9][-+.0-9e]*+){3}"
# The count and a letter for the kind of cell, the elements, and then atoms that number those elements from 1.
_DFTB_GEN = rf"[0-9]++[ \t]++[CSFH][ \t]*+\n(?:[ \t]*+[a-z]++)++[ \t]*+\n[ \t]*+1[ \t]++[0-9]++{_THREE_NUMBERS}"
_CCLIB = f"Write its last geometry with cclib, `ccwrite xyz FILE`, and {_FLAGS}"

# An output or a script may quote a whole deck, so these come first and outrank every deck.
_OUTPUTS = (
    Foreign(
        "a Gaussian output", r"Entering (?:Gaussian System|Link 1 )|(?:Standard|Input) orientation:", _babel("g09")
    ),
    Foreign("an ORCA output", r"\* O +R +C +A \*|CARTESIAN COORDINATES \(ANGSTROEM\)", _babel("orca")),
    Foreign("a Psi4 output", r"Psi4: An Open-Source Ab Initio", _CCLIB),
    Foreign("an NWChem output", r"Northwest Computational Chemistry Package", _babel("nwo")),
    Foreign("a Q-Chem output", r"Welcome to Q-Chem", _babel("qcout")),
    Foreign("a GAMESS output", r"\* +(?:GAMESS|Firefly) VERSION", _babel("gamout")),
    Foreign("a Molpro output", r"\*\*\* +PROGRAM SYSTEM MOLPRO", _CCLIB),
    Foreign("a Molcas output", r"This run of MOLCAS|--- Start Module:", _CCLIB),
    Foreign("a MOPAC output", r"\*+ +(?:Cite this (?:program|work) as: +)?MOPAC", _babel("mopout")),
    Foreign("a Dalton output", r"\*+ Dalton - An Electronic Structure", _CCLIB),
    Foreign("a Turbomole output", r"[^#!\n]*\bTURBOMOLE (?:rev\. )?V[0-9]", _CCLIB),
    Foreign("a CFOUR output", r"[^#!\n]*CFOUR Coupled-Cluster techniques"),
    Foreign("a CP2K output", r"CP2K\| version"),
    Foreign("a PySCF output", r"#INFO: \*+ input file|PySCF version [0-9]", "Pass the Mole to taper.reduce in Python"),
    Foreign("an AutoDock PDBQT file", r"(?:ENDROOT|TORSDOF)\b", _babel("pdbqt -h")),
    Foreign("a shell script", r"(?<![\s\S])#! ?/\S*(?:/| |/env )\w*sh\b", "Save the deck that it holds as a file"),
    Foreign("a Python script", r"(?:import [a-z]|from [\w.]+ import )", "Pass its Mole or operator to taper.reduce"),
)
_OTHERS = (
    Foreign("a Tripos MOL2 file", r"@<TRIPOS>", "Convert it with Open Babel, `obabel -imol2 FILE -O molecule.sdf`"),
    Foreign("a Gaussian formatted checkpoint (fchk)", r"Number of atoms +I +[0-9]", _babel("fchk")),
    Foreign("a wavefunction file (wfn or wfx)", r"GAUSSIAN +[0-9]+ MOL ORBITALS|<Number of Nuclei>"),
    Foreign(
        "a Broombridge file",
        r"[^#\n]*broombridge|[^#\n]*qchem-[0-9.]+\.schema|(?:integral_sets|problem_description) ?:",
        f"{_AS_FCIDUMP}: its sparse entries are in the same (Mulliken) order, and count from 1 too",
    ),
    Foreign("a TREXIO file", r"(?:rank_nucleus_|nucleus_num_isSet|metadata_package_version)", _AS_FCIDUMP),
    Foreign("a macromolecular CIF file", r"_(?:cell\.length_a|atom_site\.|chem_comp_atom\.)", _babel("mmcif")),
    Foreign("a CML file", r"<(?:cml|molecule|atomArray)\b", _babel("cml")),
    Foreign("a Molcas deck", r"&(?:GATEWAY|SEWARD|RASSCF)\b"),
    Foreign("a Q-Chem deck", r"\$(?:molecule|rem)\b"),
    Foreign("a GAMESS deck", r"\$(?:contrl|data)\b", _babel("gamin")),
    Foreign("a Turbomole file", r"\$coord\b", _babel("tmol")),
    Foreign("a CP2K deck", r"&(?:FORCE_EVAL|GLOBAL|SUBSYS|COORD)\b"),
    Foreign("a Quantum ESPRESSO deck", r"ATOMIC_(?:POSITIONS|SPECIES)\b", _ase("espresso-in")),
    Foreign("a Psi4 deck", r"molecule(?:[ \t]+\w+)?\s*\{"),
    Foreign("a CFOUR deck", r"\*(?:CFOUR|ACES2|CRAPS)\b"),
    Foreign("a Dalton or DIRAC deck", r"\*\*(?:DALTON|DIRAC)|.*\bAtomtypes ?=|Charge ?= ?[0-9.]+ +Atoms ?=|INTGRL$"),
    Foreign("a Molpro deck", r"\*\*\*,|(?:.*;[ \t]*)?geom(?:etry)?[ \t]*=\s*\{|memory,[0-9]|geomtyp ?="),
    Foreign("an NWChem deck", r"task[ \t]+(?:scf|dft|mp2|ccsd|tce|mcscf|tddft|pspw|python)|\S+[ \t]+library[ \t]+\S"),
    Foreign("an MRCC deck", r"calc=\w"),
    Foreign("an ADF deck", r".*\$(?:ADF|AMS)BIN|Engine (?:ADF|DFTB|BAND)\b"),
    Foreign("an ADF deck", r"atoms +(?:cartesian|internal|z-?matrix)\b"),
    Foreign("a GAMESS-UK deck", r"enter(?: +[0-9]+)* *$"),
    Foreign("an MPQC deck", r"molecule(?::|<Molecule>)[ \t]*(?:\(.*)?$"),
    Foreign("a Jaguar deck", r"&zmat\b"),
    Foreign("an FHI-aims geometry", r"atom(?:_frac)?(?:[ \t]+-?[0-9.]+){3}[ \t]+[a-z]", _ase("aims")),
    Foreign("a DFTB+ geometry (gen)", _DFTB_GEN, _ase("gen")),
    Foreign("a LAMMPS dump", r"ITEM: (?:TIMESTEP|ATOMS)\b"),
    Foreign("a CASTEP cell file", r"%block +positions_(?:abs|frac)\b", _ase("castep-cell")),
    Foreign("a SIESTA deck", r"%block +AtomicCoordinates"),
    Foreign("a printed PennyLane FermiSentence", r"(?:\+ )?\S++ \* a[⁺(][0-9(]", _AS_OBJECT),
    Foreign("a printed qiskit-nature FermionicOp", r"number spin orbitals=\w+, number terms=", _AS_OBJECT),
    Foreign("a printed OpenFermion InteractionOperator", r"\(\([0-9]+, 1\), \([0-9]+, 0\)\) \S++$", _AS_OBJECT),
    Foreign("a MOPAC deck", _FLAGGED_COORDINATES, _MOPAC_REMEDY),
    Foreign("a MOPAC deck", _MOPAC_KEYWORDS, _MOPAC_REMEDY),
    Foreign("an NWChem deck", r"geometry\b[^={\n]*\n(?s:.*?)^[ \t]*end\b"),
)
_JSON = (
    Foreign(
        "a QCSchema file",
        r'"schema_name"\s*:\s*"qc_?schema|"symbols"\s*:\s*\[\s*"',
        f'Write it as XYZ with QCElemental, `Molecule.from_file(FILE).to_file("molecule.xyz")`, and {_FLAGS}',
    ),
    Foreign("a Broombridge file", r'"(?:integral_sets|problem_description)"\s*:', _AS_FCIDUMP),
    Foreign("a BAGEL deck", r'"bagel"\s*:\s*\['),
    Foreign("a Chemical JSON file", r'"chemical ?json"\s*:'),
)
# HDF5 keeps the names of its groups and attributes as plain bytes.
_HDF5 = (
    Foreign(
        "a TREXIO file",
        r"metadata_package_version|nucleus_(?:num|coord)|mo_2e_int",
        f"{_AS_FCIDUMP}, or its nucleus group as XYZ with --unit bohr; the trexio package reads both",
    ),
)


def recognise_text(source: Source) -> Claim:
    return Claim.VARIANT if _identify(source) else Claim.NONE


def recognise_binary(source: Source) -> Claim:
    return Claim.VARIANT if _identify_binary(source) else Claim.NONE


def refuse(source: Source, options: ReadOptions, notes: Notes) -> NoReturn:
    found = _identify_binary(source) or _identify(source)
    assert found is not None
    raise bad_line(source.name, None, f"this is {found.description}, which taper does not read. {found.remedy}")


def refuse_marshal(source: Source, options: ReadOptions, notes: Notes) -> NoReturn:
    raise bad_line(
        source.name,
        None,
        "OpenFermion's binary .data files are not read, since Python's marshal format is unsafe to load. If you trust "
        "the file, open it with openfermion.load_operator and write it with save_operator(..., plain_text=True)",
    )


def _identify_binary(source: Source) -> Foreign | None:
    if not source.raw.startswith(b"\x89HDF"):
        return None
    return next((each for each in _HDF5 if re.search(each.mark.encode(), source.raw[:_BINARY_HEAD_BYTES])), None)


def _identify(source: Source) -> Foreign | None:
    if re.match(r'\s*\{\s*"', source.head):
        # Operators in JSON may describe their molecule too.
        if re.search(r'"(?:hamiltonian|terms)"\s*:\s*(?:\{\s*|\[\s*\[\s*)"[IXYZ]*"', source.head):
            return None
        return next((each for each in _JSON if re.search(each.mark, source.head, re.I)), None)
    if clues.is_plainly_native(source) or clues.sdf(source):
        return None
    candidates = _OUTPUTS if clues.has_deck_mark(source) else _OUTPUTS + _OTHERS
    return next((each for each in candidates if re.search(rf"^[ \t]*+(?:{each.mark})", source.head, re.I | re.M)), None)
