"""The codes as methods: from a Hamiltonian and its chosen sector to an encoding and a simulator, and to a header."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

from taper.algebra import bits, gf2
from taper.algebra.pauli import PauliSum
from taper.codes import ldpc
from taper.codes.compact import CompactCode, CompactSimulator
from taper.codes.first_quantized import FirstQuantizedCode, require_two_body
from taper.codes.first_quantized_simulator import FirstQuantizedSimulator
from taper.codes.first_quantized_weights import choose_weights
from taper.codes.linear import LinearCode
from taper.codes.linear_simulator import LinearSimulator
from taper.codes.sector import CodeSector
from taper.codes.simulator import Code, Simulator
from taper.codes.smallest import smallest_code
from taper.errors import InputError
from taper.inputs.code_matrix import read_code_matrix
from taper.model.counts import Counts
from taper.model.encoding import Encoding
from taper.notes import Notes
from taper.options import DEFAULT_MAX_TERMS, MethodOptions
from taper.symmetry.method import Method, Reduction, StoredEncoding
from taper.symmetry.penalty import other_spin_is_lowest
from taper.symmetry.search import Reduced, Symmetries
from taper.symmetry.sector import Choice, any_determinant
from taper.symmetry.system import System

# In hartree. The states outside a linear code lie this far above the reference, and so above the ground state.
_OUTSIDE_GAP = 0.1


def code_sector(system: System, choice: Choice) -> CodeSector:
    """The sector that a code must hold: the electron counts, and the Z-type parities that do not follow from them."""
    if choice.counts is None:
        raise InputError(
            f"a code-based method needs electron counts, and there are none for {system.name} in this sector. Give "
            "a molecule, integrals, or an operator with --electrons"
        )
    tapering = choice.tapering
    member = any_determinant(system, tapering)
    counted = gf2.echelon(choice.counts.masks)
    conserved = (system.mapping.parity_modes(s) for s in tapering.strings if not s >> system.num_modes)
    further = gf2.echelon(gf2.remainder(modes, counted) for modes in conserved)
    return CodeSector(choice.counts, tuple((modes, (modes & member).bit_count() & 1) for modes in further))


@dataclass(frozen=True, eq=False)
class _Task:
    """What a code is built for."""

    system: System
    sector: CodeSector
    member: int  # a determinant of the sector
    operator: PauliSum  # the Hamiltonian under Jordan-Wigner
    options: MethodOptions

    @property
    def given_weight(self) -> float | None:
        return None if isinstance(self.options.penalty, str) else self.options.penalty

    @property
    def max_terms(self) -> int:
        return DEFAULT_MAX_TERMS if self.options.max_terms is None else self.options.max_terms


class _CodeMethod(Method):
    is_for_fewest_qubits = False  # then it is worth a warning when Z2 tapering needs fewer

    @abstractmethod
    def _simulator(self, task: _Task, notes: Notes) -> tuple[Simulator, float]:
        """The simulator, and the weight of its penalty."""

    def _require_room(self, sector: CodeSector) -> None:
        """Refuse a sector that is too large for the code, before any long work."""

    @abstractmethod
    def _code_to_json(self, code: Any) -> dict[str, Any]: ...

    @abstractmethod
    def _code_from_json(self, sector: CodeSector, holes: bool, stored: dict[str, Any]) -> Code: ...

    def reduce(
        self, system: System, found: Symmetries, choice: Choice, options: MethodOptions, notes: Notes
    ) -> Reduction:
        self._require_room(sector := code_sector(system, choice))
        if options.penalty == 0:
            raise InputError("--penalty 0 would let states outside the code lie lowest. Give a weight above 0, or auto")
        if options.penalty is not None and system.multiplicity is not None:
            self._require_lowest_spin(system, found, choice, sector.counts, notes)
        if system.mapping.name != "jw" and (system.written_as is None or system.written_as.mapping == "jw"):
            notes.warn(f"--map does not change the result of --method {self.name}, which is its own mapping")
        member = bits.to_ints(sector.determinants[:, :1])[0] if choice.determinant is None else choice.determinant
        operator = system.mapping.to_jordan_wigner(found.unreduced())
        simulator, penalty = self._simulator(_Task(system, sector, member, operator, options), notes)
        if self.is_for_fewest_qubits and simulator.num_qubits > choice.tapering.num_kept:
            notes.warn("--method z2 needs fewer qubits here: it also uses particle-hole symmetries, which no code can")
        dropped = found.unreduced_error + (0.0 if simulator.expansion is None else simulator.expansion[1])
        reduced = Reduced(simulator, len(operator), dropped)
        return Reduction(simulator.code, reduced, penalty, replace(choice, determinant=member))

    def _require_lowest_spin(
        self, system: System, found: Symmetries, choice: Choice, counts: Counts, notes: Notes
    ) -> None:
        """A code's penalty lifts the states outside it. The other spins are inside, so none of them may be lowest."""
        is_lowest = other_spin_is_lowest(system, choice, counts, choice.tapering.reduce(found.unreduced()))
        limit = f"under --method {self.name}, --penalty cannot lift the other spins"
        if is_lowest:
            raise InputError(
                f"{limit}, and one lies below multiplicity {system.multiplicity}. Use --method z2, or leave out "
                "--penalty: `taper energy` keeps to the spin without it"
            )
        if is_lowest is None:
            notes.warn(f"{limit}, and the sector was too large to solve, so one of them may hold a lower state")

    def store(self, encoding: Encoding) -> dict[str, Any]:
        if not isinstance(encoding, Code):
            raise TypeError(f"{type(encoding).__name__} is no code")
        parities = [[bits.int_to_text(modes, encoding.num_modes), odd] for modes, odd in encoding.sector.parities]
        return {"code": {**self._code_to_json(encoding), "holes": encoding.holes, "parities": parities}}

    def restore(self, stored: StoredEncoding) -> Encoding:
        if stored.counts is None:
            raise ValueError("a code needs electron counts")
        code, size = stored.header["code"], stored.counts.num_modes
        parities = tuple((_vectors([modes], size)[0], int(odd)) for modes, odd in code["parities"])
        if bool(code.get("spin_adapted")) and stored.header["sector"].get("multiplicity") is None:
            raise ValueError("the code is spin-adapted, but the sector has no multiplicity")
        return self._code_from_json(CodeSector(stored.counts, parities), bool(code["holes"]), code)


def _vectors(texts: list[str], num_modes: int) -> list[int]:
    return bits.to_ints(bits.from_texts(texts, num_modes, "mode"))


class _LinearMethod(_CodeMethod):
    """Determinant x becomes the basis state Ax, where A has fewer rows than columns."""

    @abstractmethod
    def _code(self, task: _Task) -> LinearCode: ...

    def _simulator(self, task: _Task, notes: Notes) -> tuple[Simulator, float]:
        system = task.system
        gap = task.given_weight or _OUTSIDE_GAP * system.unit
        weights = {"outside": system.determinant_energy(task.member) + gap}
        return LinearSimulator(self._code(task), task.operator, weights, system.cutoff, task.max_terms), gap

    def _code_to_json(self, code: LinearCode) -> dict[str, Any]:
        matrix = [bits.int_to_text(row, code.num_modes) for row in code.rows]
        return {"matrix": matrix, "fixed": list(map(list, code.fixed))}

    def _code_from_json(self, sector: CodeSector, holes: bool, stored: dict[str, Any]) -> LinearCode:
        rows = tuple(_vectors(stored["matrix"], sector.num_modes))
        fixed = tuple((range(len(rows))[row], int(value)) for row, value in stored["fixed"])
        return LinearCode(sector, holes, self.name, rows, fixed)


class SmallestLinear(_LinearMethod):
    """The fewest rows that tell the sector's own determinants apart."""

    is_for_fewest_qubits = True

    def _require_room(self, sector: CodeSector) -> None:
        sector.require_listable()

    def _code(self, task: _Task) -> LinearCode:
        return LinearCode(task.sector, False, self.name, tuple(smallest_code(task.sector, task.options.seed or 0)))


class Ldpc(_LinearMethod):
    """A sparse matrix that tells all determinants with so many electrons apart, or with so many holes if fewer."""

    def _rows(self, num_modes: int, weight: int, seed: int) -> list[int]:
        return ldpc.build_matrix(num_modes, weight, seed)

    def _code(self, task: _Task) -> LinearCode:
        sector, path = task.sector, task.options.code
        size, holes = sector.num_modes, 2 * sector.num_electrons > sector.num_modes
        weight = size - sector.num_electrons if holes else sector.num_electrons
        if path is None:
            rows = self._rows(size, max(1, weight), task.options.seed or 0)
        elif pair := ldpc.collision(rows := read_code_matrix(path, size), size, weight):
            first, second = (bits.int_to_text(vector ^ holes * ((1 << size) - 1), size) for vector in pair)
            raise InputError(
                f"{path}: the matrix is not {sector.num_electrons}-injective: the determinants {first} and "
                f"{second} get the same code word. Add a row that tells them apart"
            )
        return LinearCode.without_fixed_qubits(sector, holes, self.name, rows, task.member)


class Graph(Ldpc):
    """The sparse matrix is the incidence matrix of a graph: each mode is an edge between two qubits."""

    def _rows(self, num_modes: int, weight: int, seed: int) -> list[int]:
        return ldpc.graph_rows(num_modes, weight, seed)

    def _code_from_json(self, sector: CodeSector, holes: bool, stored: dict[str, Any]) -> LinearCode:
        code = super()._code_from_json(sector, holes, stored)
        if any(column.bit_count() != 2 for column in gf2.transpose(code.rows, sector.num_modes)):
            raise ValueError("the code's matrix is not that of a graph")
        return code


class Compact(_CodeMethod):
    """The sector's states are numbered; with a multiplicity, only those of that total spin."""

    is_for_fewest_qubits = True

    def _require_room(self, sector: CodeSector) -> None:
        CompactCode.require_room(sector)

    def _simulator(self, task: _Task, notes: Notes) -> tuple[Simulator, float]:
        system = task.system
        if system.multiplicity is not None and system.space is not None and not system.space.restricted:
            raise InputError("--method compact couples spins only over restricted orbitals. Use --scf rohf, or --spin")
        code = CompactCode(task.sector, False, system.multiplicity is not None)
        if not code.num_states:
            raise InputError(f"{system.name}: this sector has no state of multiplicity {system.multiplicity}")
        # An open-shell determinant is partly of a higher spin, and may lie below every state of the code.
        reference = system.determinant_energy(task.member)
        if code.spin_adapted:
            reference = max(reference, float(code.diagonal_of(task.operator).min()))
        gap = task.given_weight or _OUTSIDE_GAP * system.unit
        return CompactSimulator(code, task.operator, {"outside": reference + gap}, system.cutoff, task.max_terms), gap

    def _require_lowest_spin(
        self, system: System, found: Symmetries, choice: Choice, counts: Counts, notes: Notes
    ) -> None:
        """The other spins are not in this code."""

    def _code_to_json(self, code: CompactCode) -> dict[str, Any]:
        return {"spin_adapted": code.spin_adapted}

    def _code_from_json(self, sector: CodeSector, holes: bool, stored: dict[str, Any]) -> CompactCode:
        if holes:
            raise ValueError("a compact code has no holes")
        return CompactCode(sector, holes, bool(stored["spin_adapted"]))


class FirstQuantized(_CodeMethod):
    """Each electron has a register that holds the number of its mode."""

    def _simulator(self, task: _Task, notes: Notes) -> tuple[Simulator, float]:
        system, given = task.system, task.given_weight
        code = FirstQuantizedCode.for_sector(task.sector, task.member)
        require_two_body(task.operator, code.registers.count)
        target, reference = code.first_quantize(task.operator), system.determinant_energy(task.member)
        weights = choose_weights(code, task.operator, target, reference, system.unit, notes)
        if given is not None:
            if given < weights["g"]:
                notes.warn(f"--penalty {given:g} may leave states outside the code lowest; auto gives {weights['g']:g}")
            weights["g"] = given
        simulator = FirstQuantizedSimulator(code, task.operator, weights, system.cutoff, task.max_terms, target)
        return simulator, weights["g"]

    def _code_to_json(self, code: FirstQuantizedCode) -> dict[str, Any]:
        return {"modes": list(code.modes), "vacuum": bits.int_to_text(code.vacuum, code.num_modes)}

    def _code_from_json(self, sector: CodeSector, holes: bool, stored: dict[str, Any]) -> FirstQuantizedCode:
        modes = tuple(range(sector.num_modes)[mode] for mode in stored["modes"])
        (vacuum,) = _vectors([stored["vacuum"]], sector.num_modes)
        if len(set(modes)) != len(modes) or any(vacuum >> mode & 1 != holes for mode in modes):
            raise ValueError("the code's modes do not fit its vacuum")
        return FirstQuantizedCode(sector, holes, modes, vacuum)
