"""The check of a qubit budget: that the result fits it, and that FCI bears out the estimated loss.

The estimate is of the height above the exact state that the result's own lowest state approximates. The budget's
rotation may have mixed the irreps, so that state is found by what it overlaps with: it is the lowest eigenstate in the
Krylov space of the result's state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from taper.budget.trust import DISTRUST
from taper.verification.case import Case
from taper.verification.large_fci import energy_reached_from
from taper.verification.report import Check
from taper.verification.spectra import few_determinants, input_energy, written_energy

# An estimate agrees within this share of the true loss, or this many hartree, as docs/qubit-budget.md promises.
_AGREEING_SHARE, _AGREEING_ERROR = 0.3, 0.0025
# A poorer estimate is reported. It fails if it is off by the first factor, which no theory in use is for a molecule
# near equilibrium; or by the second, if the result itself warns that it cannot be trusted.
_WRONG_FACTOR, _WRONG_FACTOR_IF_WARNED = 5, 100


class _Losses(NamedTuple):
    """How far the result's lowest energy lies above two exact ones with its electron counts."""

    own: float | None  # that of the state which it approximates; None if that is not known
    overall: float | None  # that of the lowest state of any symmetry


def check_budget(case: Case) -> Check | None:
    qubits, limit, estimate = case.request.qubits, case.request.max_loss, case.header["estimated_loss"]
    if not case.request.has_budget:
        return None if estimate is None else Check("budget", False, "the result is not exact, but none was given")
    if qubits is not None and case.header["num_qubits"] > qubits:
        return Check("budget", False, f"the result has {case.header['num_qubits']} qubits, not {qubits} or fewer")
    if estimate is None:
        return Check("budget", True, "the exact result fits it")
    if limit is not None and estimate > limit and case.request.like is None:
        return Check("budget", False, f"the estimated loss is {estimate:.3g}, not {limit:.3g} or less")
    return _judge_estimate(case, estimate, _true_losses(case))


def _judge_estimate(case: Case, estimate: float, losses: _Losses) -> Check:
    detail = f"the result is a projection, with an estimated loss of {estimate:.3g}"
    own = losses.overall if case.request.sector == "ground" and not case.is_followed else losses.own
    if (loss := losses.overall if own is None else own) is None:
        return Check("budget", True, f"{detail}, which is not checked, since the exact energy is out of reach")
    floor = _AGREEING_ERROR * case.target.energy_unit

    def agrees(true: float) -> bool:
        return bool(abs(estimate - true) <= max(_AGREEING_SHARE * true, floor))

    detail += f"; by {'PySCF' if case.target.real_integrals() else 'diagonalising'} the true loss is {max(loss, 0):.3g}"
    if not agrees(loss):
        is_warned = any(warning.startswith(DISTRUST) for warning in case.header["warnings"])
        factor = _WRONG_FACTOR_IF_WARNED if is_warned else _WRONG_FACTOR
        is_wrong = own is not None and max(estimate, loss) > factor * min(estimate, loss)
        return Check("budget", False if is_wrong else None, f"{detail}, so the estimate is not to be relied on")
    if losses.overall is not None and not case.chooses_sector and not agrees(losses.overall):
        return Check("budget", None, f"{detail}, but a state of another symmetry lies {losses.overall:.3g} lower")
    return Check("budget", True, detail)


def _true_losses(case: Case) -> _Losses:
    if (fci := case.fci) is not None:
        energy, state = fci.lowest(case.sector_places, case.spin)
        overall = fci.energy(np.arange(len(fci.determinants)), case.spin)
        return _Losses(energy - fci.energy_reached_from(state), energy - overall)
    if case.sector_energy is not None and not case.chooses_sector and (exact := energy_reached_from(case)) is not None:
        return _Losses(case.sector_energy - exact, None)
    if (determinants := few_determinants(case.target, case.electrons)) is not None:
        inside = determinants[np.unique(case.encoder(determinants)[0])]
        if len(inside) and (written := written_energy(case.terms, case.term_encoder, inside, case.spin)) is not None:
            overall = written - input_energy(case.target, determinants, case.spin)
            return _Losses(None, None if case.chooses_sector else overall)
    return _Losses(None, None)
