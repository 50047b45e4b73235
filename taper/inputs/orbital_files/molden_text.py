"""The sections of a Molden file, as they are written: [Atoms], [GTO], [MO], and the flags such as [5D].

Nothing is guessed here. What the numbers mean differs between programs, and is settled in molden_basis.py.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from taper.errors import InputError, bad_line
from taper.inputs import numerals
from taper.inputs.geometry.elements import ATOMIC_NUMBERS, DUMMY, find_element
from taper.inputs.numerals import shown
from taper.limits import MAX_ATOMS, MAX_BASIS_FUNCTIONS, require_at_most

SHELL_LETTERS = "spdfgh"
# PySCF's integral library takes no longer contraction.
MAX_PRIMITIVES = 64
_HEADING = re.compile(r"\[([^\]\[]{1,40})\](.*)")
_FLAG = re.compile("(?:[0-9]+[dfg])+")
_AGAIN = "Write the file again"


@dataclass(frozen=True)
class Line:
    name: str  # of the file
    number: int
    text: str

    def error(self, message: str) -> InputError:
        return bad_line(self.name, self.number, message)

    def real(self, word: str) -> float:
        if (value := numerals.real(word)) is None:
            raise self.error(f"{shown(word)} is no finite number. {_AGAIN}")
        return value

    def whole(self, word: str, lowest: int, highest: int, what: str) -> int:
        if (value := self.real(word)) != round(value) or not lowest <= value <= highest:
            raise self.error(f"{what} must be a whole number from {lowest} to {highest}, not {shown(word)}. {_AGAIN}")
        return int(value)

    def words(self, fewest: int, most: int, expected: str) -> list[str]:
        if not fewest <= len(words := self.text.split()) <= most:
            raise self.error(f"expected {expected}, not {shown(self.text)}. {_AGAIN}")
        return words


@dataclass(frozen=True)
class Atom:
    symbol: str
    charge: int  # of its nucleus and any core potential together: 0 for a ghost atom
    position: tuple[float, ...]


@dataclass(frozen=True)
class Shell:
    atom: int  # from 0
    momentum: int
    primitives: list[tuple[float, float]]  # exponent and coefficient


@dataclass
class Orbital:
    line: Line  # its first
    keys: dict[str, Line] = field(default_factory=dict)  # "ene", "spi", "occ": each with its value as the text
    coefficients: dict[int, float] = field(default_factory=dict)  # by function, from 0. The others are 0


def sections(text: str, name: str) -> dict[str, list[Line]]:
    """The lines of each section, by its title in lower case. The first is what follows the title.

    [MO] may come once for each spin. Molpro writes the beta orbitals as a second whole file, with the same molecule.
    """
    parts: list[tuple[str, list[Line]]] = [("", [])]
    for number, written in enumerate(text.split("\n"), 1):
        if not (line := written.strip()) or line[0] == "#":
            continue
        if heading := _HEADING.fullmatch(line):
            parts.append((heading[1].strip().lower(), [Line(name, number, heading[2].strip())]))
        else:
            if _FLAG.fullmatch(parts[-1][0]) and "=" in line:  # PySCF writes no [MO] before beta orbitals
                parts.append(("mo", [Line(name, number, "")]))
            parts[-1][1].append(Line(name, number, line))
    found: dict[str, list[Line]] = {}
    for title, lines in parts[1:]:
        if title not in found:
            found[title] = lines
        elif title not in ("atoms", "gto"):
            found[title] += lines[1:]
        elif [line.text.split() for line in lines] != [line.text.split() for line in found[title]]:
            raise lines[0].error("a second molecule or basis begins here. Keep one in a file")
    return found


def read_atoms(lines: list[Line]) -> tuple[list[Atom], str]:
    """The atoms, and their unit."""
    heading, atoms = lines[0], []
    if not (unit := re.fullmatch(r"\(? ?(?:(angs?\w*)|a\.?u\.?|bohrs?) ?\)?", heading.text, re.I)):
        raise heading.error("the unit of the coordinates is not stated. Write [Atoms] AU or [Atoms] Angs")
    require_at_most(len(lines) - 1, MAX_ATOMS, f"{heading.name}: atoms", "Reduce an FCIDUMP of an active space instead")
    for line in lines[1:]:
        label, _, charge, *position = line.words(6, 6, "an atom's name, number, atomic number and three coordinates")
        stated = line.whole(charge, 0, max(ATOMIC_NUMBERS.values()), "an atomic number")
        symbol = find_element(re.sub(r"^(?:ghost|x)[-_:]", "", label, flags=re.I)) or find_element(str(stated)) or DUMMY
        if stated > ATOMIC_NUMBERS[symbol]:
            raise line.error(f"{shown(label)} cannot have the atomic number {stated}. Correct one of them")
        atoms.append(Atom(symbol, stated, tuple(map(line.real, position))))
    if not atoms:
        raise heading.error(f"there are no atoms. {_AGAIN}")
    return atoms, "angstrom" if unit[1] else "bohr"


def read_cores(found: dict[str, list[Line]], atoms: list[Atom]) -> tuple[int, ...]:
    """Electrons in each atom's core potential. Programs lower the atomic number, or write [Core] or [Pseudo]."""
    cores = [ATOMIC_NUMBERS[atom.symbol] - atom.charge if atom.charge else 0 for atom in atoms]
    for line in found.get("core", [])[1:]:
        which, _, count = (part.strip() for part in line.text.partition(":"))
        named = [k for k, atom in enumerate(atoms) if which.lower() == atom.symbol.lower()]
        for k in named or [line.whole(which, 1, len(atoms), "an atom's number") - 1]:
            cores[k] = line.whole(count, 0, ATOMIC_NUMBERS[atoms[k].symbol], "the size of a core")
    for line in found.get("pseudo", [])[1:]:
        _, which, charge = line.words(3, 3, "an atom's name, number and remaining charge")
        number = ATOMIC_NUMBERS[atoms[k := line.whole(which, 1, len(atoms), "an atom's number") - 1].symbol]
        cores[k] = number - line.whole(charge, 0, number, "the remaining charge")
    return tuple(cores)


def read_shells(lines: list[Line], num_atoms: int) -> list[Shell]:
    """The shells, in the order of the coefficients. An sp shell becomes an s and a p shell."""
    shells, atom, rest = [], None, iter(lines[1:])
    for line in rest:
        words = line.words(1, 3, "an atom's number, or a shell such as 's 3 1.00'")
        if words[0][0].isdigit() and len(words) < 3:
            atom = line.whole(words[0], 1, num_atoms, "an atom's number") - 1
            continue
        if atom is None or len(words) < 2 or (letters := words[0].lower()) not in ("sp", *SHELL_LETTERS):
            raise line.error(f"expected an atom's number, and then shells from s to h, not {shown(line.text)}")
        # Programs disagree on what another factor would scale. Some write 0 for none.
        if len(words) == 3 and line.real(words[2]) not in (0, 1):
            raise line.error(f"the scale factor {words[2]} is not read. Scale the exponents, and write 1.00")
        rows = []
        for _ in range(line.whole(words[1], 1, MAX_PRIMITIVES, "the number of primitives")):
            if (row := next(rest, None)) is None:
                raise line.error(f"this shell is cut off. {_AGAIN}")
            size = len(letters) + 1
            rows.append([row.real(word) for word in row.words(size, size, "an exponent and its coefficient")])
        for column, letter in enumerate(letters, 1):
            shells.append(Shell(atom, SHELL_LETTERS.index(letter), [(row[0], row[column]) for row in rows]))
        require_at_most(len(shells), MAX_BASIS_FUNCTIONS, f"{line.name}: shells", "Choose a smaller basis")
    if not shells:
        raise lines[0].error(f"there are no basis functions. {_AGAIN}")
    return shells


def read_orbitals(lines: list[Line]) -> list[Orbital]:
    orbitals: list[Orbital] = []
    for line in lines[1:]:
        key, equals, value = line.text.partition("=")
        if equals:
            if not orbitals or orbitals[-1].coefficients:
                orbitals.append(Orbital(line))
                require_at_most(len(orbitals), 2 * MAX_BASIS_FUNCTIONS, f"{line.name}: orbitals", "Write fewer")
            if (key := key.strip().lower()[:3]) in orbitals[-1].keys:
                raise line.error(f"the orbital before this line has no coefficients. {_AGAIN}")
            orbitals[-1].keys[key] = Line(line.name, line.number, value.strip())
            continue
        number, coefficient = line.words(2, 2, "a function's number and its coefficient")
        function = line.whole(number, 1, MAX_BASIS_FUNCTIONS, "a function's number") - 1
        if not orbitals or function in orbitals[-1].coefficients:
            raise line.error(f"an orbital begins here without its Ene=, Spin= and Occup=. {_AGAIN}")
        orbitals[-1].coefficients[function] = line.real(coefficient)
    if not orbitals or not orbitals[-1].coefficients:
        raise lines[-1].error(f"the orbitals are missing or cut off. {_AGAIN}")
    return orbitals
