"""`taper prepare`: a result in the basis that suits a short circuit for its lowest state, with that circuit."""

from __future__ import annotations

import bisect
import functools
import math
import numbers
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from taper import progress
from taper.algebra import bits
from taper.algebra.pauli import require_memory_for_terms
from taper.circuits.ansatz import KINDS, Ansatz
from taper.circuits.frames import Frame
from taper.circuits.ucc import ucc_circuit
from taper.errors import InputError, require_choice
from taper.inputs.coupling import Pairs, coupled_pairs, distances_between
from taper.limits import require_at_most
from taper.mapping.linear import LinearMapping
from taper.notes import Notes
from taper.result.excitations import cluster_of, why_no_amplitudes
from taper.result.record import Record
from taper.result.transform import to_qubits
from taper.symmetry.encoding import TaperedEncoding
from taper.symmetry.method import method_named

if TYPE_CHECKING:
    from taper.result.simulation import Simulation

# In hartree: 1 kcal/mol.
CHEMICAL_ACCURACY = 0.0016
# Where no --max-gates is given. No device runs more, and a search that long takes minutes.
DEFAULT_MAX_GATES = 1000
# Up to the first, a state is simulated unasked. At the second, each gate of a search takes seconds.
_SIMULATED_QUBITS, _MAX_ADAPTIVE_QUBITS = 16, 20
# A state with less weight in the lowest level is another state, however low its energy.
_SMALL_OVERLAP = 0.9
# The penalty is doubled so often at most, to bring a circuit's energy above the lowest.
_MAX_DOUBLINGS = 24
# Relative to the largest share of the energy. Spin and symmetry make shares equal, and round-off must not order them.
_SHARE_DIGITS = 7


@dataclass(frozen=True, eq=False)
class PrepareOptions:
    within: float = CHEMICAL_ACCURACY
    max_gates: int | None = None
    ansatz: str | None = None
    coupling: Any = None
    keep_basis: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.within, bool) or not (isinstance(self.within, numbers.Real) and 0 <= self.within < math.inf):
            raise InputError(f"--within cannot be {self.within!r}: expected an energy, 0 or more")
        for flag, value in (("--max-gates", 0 if self.max_gates is None else self.max_gates), ("--seed", self.seed)):
            if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 0:
                raise InputError(f"{flag} cannot be {value!r}: expected a whole number, 0 or more")
        if self.ansatz is not None:
            require_choice("--ansatz", self.ansatz, KINDS)
        if not isinstance(self.keep_basis, bool | np.bool_):
            raise InputError(f"--keep-basis cannot be {self.keep_basis!r}: expected True or False")

    @property
    def most_gates(self) -> int:
        return DEFAULT_MAX_GATES if self.max_gates is None else self.max_gates


def prepared(record: Record, options: PrepareOptions, notes: Notes, like: Record | None = None) -> Record:
    """The record with a new circuit, or with the gates and the basis of the prepared record `like`."""
    if not record.num_qubits:
        raise InputError("the result is a constant: it has no qubits, and so no state to prepare")
    if not isinstance(record.plain_encoding, TaperedEncoding) and not options.keep_basis and like is None:
        notes.remark("the basis is kept, because a code's measurement plan needs the code's own")
        options = replace(options, keep_basis=True)
    if options.keep_basis and like is None:
        plain = record
    else:
        require_memory_for_terms(len(record.terms) if record.lightening else 0, record.num_qubits, copies=5)
        plain = record.unlightened()
    ansatz, end = _searched(plain, options, notes) if like is None else _followed(plain, like, options, notes)
    _warn_of_poor_state(ansatz, notes)
    if record.correction is not None:
        from taper.result.corrected import correction_fits_circuit

        correction_fits_circuit(replace(plain, ansatz=ansatz), notes)
    if end != Frame.from_patterns((), record.num_qubits):
        require_memory_for_terms(len(record.terms), record.num_qubits, copies=5)
        plain = plain.lightened(end.to_basis())
    return replace(plain, ansatz=ansatz).with_groups_of(like)


def _searched(record: Record, options: PrepareOptions, notes: Notes) -> tuple[Ansatz, Frame]:
    pairs = None if options.coupling is None else coupled_pairs(options.coupling, record.num_qubits, notes)
    is_adaptive = record.num_qubits <= _SIMULATED_QUBITS or why_no_amplitudes(record) is not None
    search = _adaptive if options.ansatz == "adaptive" or (options.ansatz is None and is_adaptive) else _ucc
    return search(record, options, pairs, notes)


def _reference_of(record: Record) -> int:
    """The reference determinant's basis state, the first of its several, or else all zeros."""
    if record.determinant is None:
        return 0
    states = record.encoding.encode(bits.pack(bits.from_text(record.determinant.occupation)[None])).states
    return next(iter(bits.to_ints(states)), 0)


def _simulation(record: Record, reference: int, within: float, notes: Notes) -> Simulation:
    from taper.result.simulation import Simulation

    remedy = "Use --ansatz ucc, or reduce" if why_no_amplitudes(record) is None else "Reduce"
    require_at_most(record.num_qubits, _MAX_ADAPTIVE_QUBITS, "qubits to simulate", f"{remedy} to fewer with --qubits")
    return Simulation(record, reference, within, notes)


def _adaptive(record: Record, options: PrepareOptions, pairs: Pairs | None, notes: Notes) -> tuple[Ansatz, Frame]:
    size, within = record.num_qubits, float(options.within)
    simulation = _simulation(record, _reference_of(record), within, notes)
    from taper.circuits.adaptive import grow

    if record.determinant is not None and record.reference is None:
        notes.remark("the reference determinant is no basis state, so zero angles give only one of its basis states")
    objective, distances = simulation.objective(simulation.weight), distances_between(pairs, size)
    grown = grow(objective, within, options.most_gates, distances, options.keep_basis, options.seed)
    ansatz = Ansatz(
        "adaptive", size, tuple(grown.gates), grown.angles, within, coupling=pairs, curve=tuple(grown.curve)
    )
    return _judged(ansatz, grown.end, simulation), grown.end


def _judged(ansatz: Ansatz, end: Frame, simulation: Simulation, *, optimise: bool = False) -> Ansatz:
    """The ansatz with the facts of its state. Adaptive angles that end too low are held to a larger penalty."""
    from taper.circuits.adaptive import FixedCircuit

    circuit, angles, weight = FixedCircuit(ansatz.gates, end, simulation.reference), ansatz.angles, simulation.weight
    if optimise:
        angles = circuit.best_angles(simulation.objective(weight), angles)
    for _ in range(_MAX_DOUBLINGS if ansatz.kind == "adaptive" and weight else 0):
        if simulation.error_of(circuit.state(angles)) > -simulation.tolerance:
            break
        angles = circuit.best_angles(simulation.objective(weight := 2 * weight), angles)
    facts = simulation.described(circuit.state(angles))
    if abs(facts["error"]) < simulation.tolerance:
        facts["error"] = 0.0
    return replace(ansatz, angles=angles, **facts)


def _ucc(record: Record, options: PrepareOptions, pairs: Pairs | None, notes: Notes) -> tuple[Ansatz, Frame]:
    if record.sector.multiplicity and (occupation := record.reference_occupation) is not None:
        alpha, beta = occupation
        if (beta & ~alpha).any():
            raise InputError(
                "--ansatz ucc cannot keep to the result's multiplicity: its reference has open shells of both spins, "
                "and so is a mixture of multiplicities. Use --ansatz adaptive"
            )
    cluster, size = cluster_of(record, notes, "--ansatz ucc"), record.num_qubits
    rounded = np.round(cluster.shares / (cluster.shares.max(initial=0) or 1), _SHARE_DIGITS)
    order = np.argsort(-rounded, kind="stable")[: np.count_nonzero(rounded)]
    left_out = np.append(np.cumsum(cluster.shares[order][::-1])[::-1], 0.0)
    wanted = int(np.argmax(left_out <= options.within))
    mapping, distances = LinearMapping("jw", record.num_modes), distances_between(pairs, size)

    @functools.cache
    def generator(place: int) -> Any:
        return to_qubits(record, "ucc", cluster.excitations[place].generator(mapping), project=True)

    @functools.cache
    def circuit(count: int) -> Any:
        progress.report(f"fitting {count} excitations into {options.most_gates} gates")
        generators = list(map(generator, order[:count].tolist()))
        return ucc_circuit(generators, _reference_of(record), distances, options.keep_basis, options.most_gates)

    tried = [0]
    while tried[-1] < wanted and circuit(tried[-1]) is not None:
        tried.append(min(wanted, 2 * tried[-1] + 1))
    count = tried.pop()
    if circuit(count) is None:
        count = bisect.bisect(range(count), False, tried[-1] + 1, key=lambda count: circuit(count) is None) - 1
        fitting = "1 excitation fits" if count == 1 else f"{count:,} excitations fit"
        notes.warn(
            f"{fitting} {options.most_gates:,} gate{'s' * (options.most_gates != 1)}, and those left out hold a "
            f"correlation energy of about {left_out[count]:.2g}{record.unit}. Raise --max-gates for more"
        )
    curve = {
        sum(len(gate.qubits) == 2 for gate in circuit(each)[0]): float(left_out[each])
        for each in sorted([*tried, count])
    }
    (gates, end), names = circuit(count), tuple(cluster.excitations[place].name for place in order[:count])
    ansatz = Ansatz(
        "ucc",
        size,
        tuple(gates),
        cluster.amplitudes[order[:count]],
        float(options.within),
        coupling=pairs,
        excitations=names,
        theory=cluster.theory,
        curve=tuple(sorted(curve.items())),
    )
    if size <= _SIMULATED_QUBITS:
        ansatz = _judged(ansatz, end, _simulation(record, _reference_of(record), ansatz.within, notes))
    return ansatz, end


def _followed(record: Record, like: Record, options: PrepareOptions, notes: Notes) -> tuple[Ansatz, Frame]:
    """The earlier gates and basis, with new angles."""
    if (old := like.ansatz) is None:
        raise InputError("--like needs a result with a circuit, as `taper prepare` writes it")
    if options.keep_basis or any(each is not None for each in (options.max_gates, options.ansatz, options.coupling)):
        raise InputError("--ansatz, --max-gates, --coupling and --keep-basis do not apply: --like keeps the gates")
    if record.counts and like.counts and record.counts.electrons != like.counts.electrons:
        new, earlier = (" + ".join(map(str, counts.electrons)) for counts in (record.counts, like.counts))
        raise InputError(
            f"--like: its circuit is for {earlier} active electrons, and this result has {new}. "
            "Prepare it without --like"
        )
    if _qubits_of(record) != _qubits_of(like):
        raise InputError(
            "--like: the two results differ in their qubits, their sector or their reference. Reduce the new input "
            "with --like too"
        )
    size, within = record.num_qubits, float(options.within)
    end = Frame.from_patterns((), size) if like.lightening is None else Frame.from_basis(like.lightening)
    reference = functools.reduce(int.__xor__, (end.flips[wire] for wire in bits.positions_of(old.start)), 0)
    ansatz = Ansatz(old.kind, size, old.gates, old.angles, within, coupling=old.coupling, excitations=old.excitations)
    if old.excitations is not None:
        cluster = cluster_of(record, notes, "--ansatz ucc")
        amplitudes = cluster.by_name
        if not amplitudes.keys() >= set(old.excitations):
            raise InputError("--like: its excitations are not those of its reference. Prepare it again")
        ansatz = replace(ansatz, angles=np.array([amplitudes[name] for name in old.excitations]), theory=cluster.theory)
    if old.kind == "adaptive" or size <= _SIMULATED_QUBITS:
        ansatz = _judged(ansatz, end, _simulation(record, reference, within, notes), optimise=old.kind == "adaptive")
    return ansatz, end


def _qubits_of(record: Record) -> tuple[Any, ...]:
    """All that decides what a state of the qubits means, in the method's own basis."""
    symmetries = [(each.pauli, each.qubit, each.eigenvalue) for each in record.symmetries]
    occupation = record.determinant and record.determinant.occupation
    code = method_named(record.method).store(record.plain_encoding)
    return record.method, record.mapping, record.num_modes, record.counts, record.wires, symmetries, occupation, code


def _warn_of_poor_state(ansatz: Ansatz, notes: Notes) -> None:
    if ansatz.error is not None and ansatz.error < 0:
        notes.warn(
            f"the circuit's energy is {-ansatz.error:.2g} below the result's lowest, through states of another charge "
            "or spin. Reduce with --penalty auto to lift those"
        )
    if ansatz.error is not None and ansatz.error > ansatz.within:
        remedy = "A larger --max-gates, or another --seed, may come nearer"
        if ansatz.kind == "ucc":
            remedy = "A VQE from these angles, or --ansatz adaptive, may come nearer"
        elif not ansatz.curve:
            remedy = "Without --like, the gates are chosen for this result"
        notes.warn(
            f"the circuit is not within {ansatz.within:g} of the lowest energy: with {ansatz.num_two_qubit_gates:,} "
            f"two-qubit gates it is {ansatz.error:.3g} above. {remedy}"
        )
    elif ansatz.overlap is not None and ansatz.overlap < _SMALL_OVERLAP:
        notes.warn(
            f"the energy is near the lowest, but the state is not: its overlap with the exact one is only "
            f"{ansatz.overlap:.2f}. Other properties will be wrong. Lower --within to tell the states apart"
        )
