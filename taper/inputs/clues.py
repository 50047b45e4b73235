"""The clues by which each format is recognised: one function for each, which says how strongly it claims a file.

`taper --help` loads this module, so nothing here imports NumPy.
"""

from __future__ import annotations

import re

from taper.inputs.fcidump.header import find_start
from taper.inputs.source import Claim, Source

_JUDGED_LINES = 12
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_JSON = rb'\s*(?:\{|\[\s*(?:[\["{]|\]?\s*\Z))'
# These describe a line whose fields stand between single spaces.
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:(?:[ed]|\*\^)[+-]?[0-9]+)?"
_GEOMETRY_KEY = r"""["']?(?:atoms|geometry|zmatrix|xyz)["']? ?= ?["'\[]|\[(?:variables|scan)\]"""
_ASSIGNMENT = r"""["']?(?![IXYZ]+\b)[a-z][\w-]*["']? ?="""
_VALUE = rf"\(? ?{_NUMBER}(?: {_NUMBER})? ?\)?"
_RECORD = rf"{_VALUE}(?: [0-9]+){{4}}|(?:[0-9]+ ){{4}}{_VALUE}"
_ATOM = rf"(?:[0-9]+ )?(?:[a-z@]\S*|[0-9]+(?:\.0*)?)(?: {_NUMBER}){{3}}(?: .*)?"
_TERM = r"[a-z]+Operator ?:.*|[-+.(0-9][-+.()0-9ej *]*(?:\[.*|[XYZI][IXYZ0-9 *@_+]*)|[IXYZ][IXYZ0-9]*:? [-+.(0-9]\S*"
_TERM_START = r"[+-]? ?\(?[-+.0-9\[]|[IXYZ][IXYZ0-9]*\b|nan|inf"

# Decks and structure files, in their text as it stands.
_GAUSSIAN_SUFFIXES = (".gjf", ".com", ".gau")
_BEFORE_ROUTE = r"(?:[ \t]*+(?:[%!][^\n]*|(?:--link1--|\$ ?rungauss)[ \t]*)?\n)*+[ \t]*"
_STATE_AND_ATOM = (
    r"^[ \t]*+[+-]?[0-9]+[ \t,]++[0-9]+[-+0-9 \t,]*+(?:![^\n]*+)?\n(?:[ \t]*+![^\n]*+\n)*+[ \t]*+[a-z0-9@]"
)
_LINK_0 = r"^[ \t]*%(?:(?:old)?chk|mem|nproc\w*|cpu|rwf)[ \t]*="
_ORCA_GEOMETRY = r"^[ \t]*+(?:\*[ \t]*(?:xyz|int(?:ernal)?|gzmt|pdb)(?:file)?(?![a-z])|%[ \t]*coords\b)"
_ORCA_SETTINGS = r"^[ \t]*+(?:%[ \t]*(?:pal|maxcore|scf|basis|method|geom|compound)\b|\$new_job)"
_MOL_TABLE = r"^[ \t0-9]++V[23]000[ \t]*$|^M  END"
_PDB_ATOM = r"^[ \t]*+(?:ATOM[ \t]++|HETATM[ \t]*+)[0-9]++[ \t]++[0-9]?[A-Za-z]"
_PDB_HEADER = r"(?:HEADER    |REMARK [ 0-9]{3} |CRYST1 )"
_COUNTED_XYZ = r"\s*+[0-9]++[ \t]*+\n.*\n[ \t]*+[a-z0-9]\S*+(?:[ \t]++[-+.0-9][-+.0-9ed*^]*+){3}"
_MOLDEN_SECTION = r"^[ \t]*+\[(?:Molden Format|Atoms)\]"
# The beginnings that are signatures.
_FCIDUMP_START = re.compile(r"[&$] ?FCI", re.I)
_MOLDEN_START = r"\s*+\[(?:(?:Molden Format|Title|GTO)\]|Atoms\][ \t]*\S)"
_PDB_START = r"\s*+(?:HEADER|TITLE|COMPND|AUTHOR|REMARK|CRYST1|MODEL|ATOM|HETATM)\b"
# A route with a print level or a method/basis, and then a title and the charge, each after a blank line.
_GAUSSIAN_START = (
    rf"{_BEFORE_ROUTE}#(?:[pnt][ \t]|(?=[^!\n]*\w/\w)).*\n(?:[ \t]*+\S.*\n)*+[ \t]*\n"
    rf"(?:[ \t]*+\S.*\n){{1,5}}[ \t]*\n{_STATE_AND_ATOM}"
)
_PDBQT_MARK = r"^(?:ENDROOT|TORSDOF)\b"
_SCRIPT = r"^(?:import \w|from [\w.]+ import )"
_PLAIN_TERM = r"[-+.(0-9]\S* (?:[IXYZ][IXYZ0-9 ]*|\[[IXYZ0-9^ ]*\](?: \+)?)|\w+Operator:"

_LOOSE_NUMBER = r"[+-]?[0-9.]+(?:[ed][+-]?[0-9]+)?"
_THREE_NUMBERS = rf"[ \t]*{_LOOSE_NUMBER}[ \t]+{_LOOSE_NUMBER}[ \t]+{_LOOSE_NUMBER}.*\n"
# A title, the scale, three vectors, perhaps the elements, their counts, and the kind of coordinates.
_POSCAR = rf".*\n[ \t]*{_LOOSE_NUMBER}.*\n(?:{_THREE_NUMBERS}){{3}}(?:[ \t]*[a-z].*\n)?[ \t]*[0-9]+\b.*\n[ \t]*[sdck]"

# Each of these matches at the start of a file.
_START = r"(?:\s|#[^\n]*)*+"
SPARSE_OBSERVABLE = rf"{_START}<SparseObservable with"
PENNYLANE_SUMMARY = rf"{_START}<(?:Hamiltonian|LinearCombination): terms="
_SPARSE_PAULI_OP = r"SparsePauliOp(?:\.from_list)?\("
PYTHON_VALUE = (
    rf"{_START}(?:{_SPARSE_PAULI_OP}|cirq\.PauliSum\(|(?:array\()?\[\s*\(\s*(?:np\.str_\()?['\"]"
    r"|\[\s*\[\s*'|\{\s*['(]|\[\s*\([^\n,]+,\s*['\"])"
)
JSON_TERMS = r'\s*(?:\[\s*\[|\{)\s*"'

_WEIGHT = r"[-+(0-9.][-+()0-9.,eij ]*"
_FACTOR = r"(?:qml\.|cirq\.)?(?:Pauli)?(?:[IXYZ]|Identity)"
# A weight times a Pauli, or a Pauli on a wire and then a sign.
_FORMULA = (
    rf"(?:{_WEIGHT}\*[ (]*{_FACTOR}(?:\(|[IXYZ0-9_]*\b)|{_WEIGHT}[IXYZ0-9]+ [-+] "
    rf"|[-( ]*{_FACTOR}\(.*?\)+(?: ?[@*+]|$))"
)
_LABEL = r"[IXYZ][IXYZ0-9 ]*"
# Python's marshal: a pair of the class's name and a dictionary.
_MARSHALLED = re.compile(rb"[()\xa8\xa9]\x02.{2,8}(?:Qubit|Fermion|Boson|Quad)Operator[{\xfb]", re.DOTALL)


def hdf5(source: Source) -> Claim:
    return Claim.MARK if source.raw.startswith(_HDF5_MAGIC) else Claim.NONE


def json(source: Source) -> Claim:
    return Claim.MARK if re.match(_JSON, source.data) else Claim.NONE


def fcidump(source: Source) -> Claim:
    if header := find_start(source.data):
        if header[0].strip():  # &FCI
            return Claim.SIGNATURE if _FCIDUMP_START.match("".join(source.lines[:1])) else Claim.MARK
        # A bare NORB= may also be an XYZ file's comment, or a variable of a spec.
        if not (_begins_with_count(source) or _has_geometry_key(source) or source.suffix in (".toml", ".xyz")):
            return Claim.MARK
    if _holds_only_records(source):
        return Claim.SHAPE
    return Claim.NAME if source.base_name.startswith("fcidump") else Claim.NONE


def spec(source: Source) -> Claim:
    if _has_geometry_key(source) and not _begins_with_count(source):
        return Claim.MARK
    if source.lines and re.match(_ASSIGNMENT, source.lines[0], re.I) and source.suffix != ".xyz":
        return Claim.SHAPE if source.suffix == ".toml" or not any(_matches(source, _ATOM)) else Claim.NONE
    return Claim.NONE


def xyz(source: Source) -> Claim:
    """Lines of atoms. Whether the rest of the file is XYZ too is for the reader to establish."""
    if source.suffix == ".toml" or (_holds_only_records(source) and source.suffix != ".xyz"):
        return Claim.NONE
    if _is_counted_xyz(source):
        return Claim.SIGNATURE
    if any(_matches(source, _ATOM)):
        return Claim.SHAPE
    return Claim.FAINT if _begins_with_count(source) and not any(_matches(source, _TERM)) else Claim.NONE


def _pauli_text(source: Source) -> Claim:
    if not source.lines:  # only comments, as in a result without terms
        return Claim.FAINT
    terms = _matches(source, _TERM)
    if all(terms):
        return Claim.SHAPE
    begins_so = re.match(_TERM_START, source.lines[0].lstrip(',;" '), re.I) and not _begins_with_count(source)
    return Claim.FAINT if any(terms) or begins_so else Claim.NONE


def _matches(source: Source, pattern: str) -> list[bool]:
    """Which of the first lines have the pattern, with commas, semicolons and quotes taken as spaces."""
    rows = (" ".join(re.sub('[,;"]', " ", line).split()) for line in source.lines[:_JUDGED_LINES])
    return [bool(re.fullmatch(pattern, row, re.I)) for row in rows]


def _begins_with_count(source: Source) -> bool:
    return bool(source.lines) and source.lines[0].strip(',;" ').isdigit()


def _has_geometry_key(source: Source) -> bool:
    return any(re.match(_GEOMETRY_KEY, line) for line in source.lines)


def _holds_only_records(source: Source) -> bool:
    """Whether every line is an integral and its four indices. The last line may be cut off."""
    records = _matches(source, _RECORD)
    return bool(records) and all(records[: max(1, len(records) - 1)])


def is_plainly_native(source: Source) -> bool:
    """Whether the file begins as only XYZ, a spec, an FCIDUMP or Pauli text does.

    Their comments may quote any program's keywords, so no other format's mark is sought in them.
    """
    if (header := find_start(source.data)) and header[0].strip():  # &FCI
        return True
    if spec(source) == Claim.MARK and not _has(_SCRIPT, source):
        return True
    if _is_counted_xyz(source):
        return True
    return bool(source.lines) and all(re.fullmatch(_PLAIN_TERM, line) for line in source.lines[:_JUDGED_LINES])


def _is_counted_xyz(source: Source) -> bool:
    # A MOL record whose title is a number has a line of counts where XYZ has an atom, or one line later.
    return _begins(_COUNTED_XYZ, source) and not _has(_MOL_TABLE, source)


def has_deck_mark(source: Source) -> bool:
    """Whether the file holds a line that only Gaussian or ORCA takes."""
    return _has(_LINK_0, source) or _has(_ORCA_GEOMETRY, source)


def molden(source: Source) -> Claim:
    if _begins(_MOLDEN_START, source) and _has(_MOLDEN_SECTION, source):
        return Claim.SIGNATURE
    return Claim.MARK if _has(_MOLDEN_SECTION, source) and not is_plainly_native(source) else Claim.NONE


def gaussian(source: Source) -> Claim:
    """A route is a `#` line, as comments are elsewhere, so it takes a second clue."""
    if _begins(_GAUSSIAN_START, source):
        return Claim.SIGNATURE
    route = re.match(rf"{_BEFORE_ROUTE}(#.*)\n?", source.head, re.I)
    if not route or is_plainly_native(source) or _has(_ORCA_GEOMETRY, source):
        return Claim.NONE
    if source.suffix in _GAUSSIAN_SUFFIXES or _has(_LINK_0, source):
        return Claim.MARK
    # Other programs' decks may begin with a comment and hold "0 1" too, but not after a blank line.
    if _has(rf"^[ \t]*\n{_STATE_AND_ATOM}", source) and re.search(r"\n[ \t]*\n(?:.*\S.*\n){0,5}[ \t]*\n", source.head):
        return Claim.MARK
    if re.search(r"\bgeom\w*[=(]+(?:all)?ch", route[1], re.I):
        return Claim.MARK
    return Claim.MARK if re.match(r"#[pnt][ \t]", route[1], re.I) and _has(_STATE_AND_ATOM, source) else Claim.NONE


def orca(source: Source) -> Claim:
    if is_plainly_native(source):
        return Claim.NONE
    return Claim.MARK if _has(_ORCA_GEOMETRY, source) or _has(_ORCA_SETTINGS, source) else Claim.NONE


def sdf(source: Source) -> Claim:
    # The title and the data fields are free text, which may hold another format's mark.
    return Claim.VARIANT if not is_plainly_native(source) and _has(_MOL_TABLE, source) else Claim.NONE


def pdb(source: Source) -> Claim:
    if is_plainly_native(source) or "_atom_site." in source.head:  # mmCIF has ATOM lines too
        return Claim.NONE
    if re.search(_PDB_ATOM, source.head, re.M):
        return Claim.SIGNATURE if re.match(_PDB_START, source.head) and not _has(_PDBQT_MARK, source) else Claim.MARK
    return Claim.FAINT if re.match(_PDB_HEADER, source.head) else Claim.NONE


def _begins(pattern: str, source: Source) -> bool:
    return bool(re.match(pattern, source.head, re.I | re.M))


def _has(pattern: str, source: Source) -> bool:
    return bool(re.search(pattern, source.head, re.I | re.M))


def cif(source: Source) -> Claim:
    if not _has(r"^[ \t]*_(?:cell_length_a|atom_site_fract_x)\b", source):
        return Claim.NONE
    return Claim.SIGNATURE if _begins(rf"{_START}data_", source) else Claim.MARK


def poscar(source: Source) -> Claim:
    if _begins(_POSCAR, source) and not _is_counted_xyz(source):
        return Claim.SIGNATURE
    return Claim.NAME if source.base_name in ("poscar", "contcar") else Claim.NONE


def operator_text(source: Source) -> Claim:
    if qiskit_text(source):
        return Claim.NONE
    if re.match(PYTHON_VALUE, source.head) or re.match(PENNYLANE_SUMMARY, source.head):
        return Claim.VARIANT  # of JSON, which begins alike
    lines = [line for line in source.lines[:_JUDGED_LINES] if line != "("]
    if lines and source.suffix != ".xyz" and (re.match(_FORMULA, lines[0]) or _alternate(lines)):
        return Claim.SHAPE
    return _pauli_text(source)


def qiskit_text(source: Source) -> Claim:
    found = re.match(_START + _SPARSE_PAULI_OP, source.head) or re.match(SPARSE_OBSERVABLE, source.head)
    return Claim.MARK if found else Claim.NONE


def marshalled(source: Source) -> Claim:
    return Claim.MARK if _MARSHALLED.match(source.raw) else Claim.NONE


def _alternate(lines: list[str]) -> bool:
    """Whether labels and coefficients take turns."""
    rows = [line.strip(',;" ') for line in lines]
    return len(rows) > 1 and any(
        all(re.fullmatch(_LABEL, row) for row in labels) and all(re.fullmatch(_WEIGHT, row, re.I) for row in weights)
        for labels, weights in ((rows[::2], rows[1::2]), (rows[1::2], rows[::2]))
    )
