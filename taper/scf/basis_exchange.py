"""The Basis Set Exchange beside PySCF's own library: the sets that PySCF lacks, and those whose copies differ.

What PySCF has always comes from PySCF, so no result depends on whether the `basis` extra is installed.
"""

from __future__ import annotations

import contextlib
import importlib.util
import re
from collections.abc import Iterable, Iterator
from types import SimpleNamespace

from pyscf import gto

from taper.notes import Notes

# The elements for which PySCF's functions span another space than those of basis-set-exchange 0.12. The others agree
# to their printed digits. tests/scf/test_basis_exchange.py makes the comparison.
KNOWN_DIFFERENCES = {
    "STO-3G": "Co Y Zr Nb Mo Tc Ru Rh Pd Ag Cd",
    "STO-6G": "Mg Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr",
    "3-21G": "Cu",
    "6-31G(2df,p)": "H He",
    **dict.fromkeys(("6-31G", "6-31G*", "6-31G**"), "K Ca"),
    **dict.fromkeys(("6-31++G", "6-31++G*", "6-31++G**"), "He"),
    **dict.fromkeys(("cc-pVDZ", "cc-pVTZ", "cc-pVQZ", "cc-pV5Z"), "Li Be Na Mg"),
    **dict.fromkeys(("aug-cc-pVDZ", "aug-cc-pVTZ", "aug-cc-pVQZ"), "Li Be Na Mg"),
    "cc-pwCV5Z-DK": "Fe",
    "ANO-RCC": "Yb Pb Fr Ra Th Pu",
    **dict.fromkeys(("dyall-ae3z", "dyall-cv3z"), "Cr Mn Fe Co Ni Cu Zn"),
    **dict.fromkeys(("pob-TZVP", "pob-TZVP-rev2"), "S"),
}
_STARS = {"s": "*", "(d)": "*", "ss": "**", "(d,p)": "**"}


def is_installed() -> bool:
    return importlib.util.find_spec("basis_set_exchange") is not None


@contextlib.contextmanager
def hidden_from_pyscf() -> Iterator[None]:
    """A context in which PySCF has only its own library.

    Otherwise it turns to the exchange, where that is installed, for any element that a set lacks, and so could choose
    other auxiliary functions. Its adapter is replaced and not edited, since importing it loads the whole exchange.
    """
    adapter = vars(gto.basis).get("bse")
    gto.basis.bse = SimpleNamespace(basis_set_exchange=None)
    try:
        yield
    finally:
        del gto.basis.bse
        if adapter is not None:
            gto.basis.bse = adapter


def common_spelling(name: str) -> str:
    """One spelling for all the names of a set: 631g* for 6-31G(d), 6-31G* and PySCF's 631gs."""
    key = re.sub(r"[-_ ]", "", name.lower())
    pople = re.fullmatch(r"([0-9]+\+*g)(.*)", key)
    return pople[1] + _STARS.get(pople[2], pople[2]) if pople else key


def exchange_name(name: str) -> str | None:
    """The exchange's own name for a set. None if it has no such set, or is not installed."""
    if not is_installed():
        return None
    import basis_set_exchange

    key = common_spelling(name)
    return next((each for each in basis_set_exchange.get_all_basis_names() if common_spelling(each) == key), None)


def nwchem_text(name: str, element: str) -> str:
    """The element's functions and any core potential in the set with this `exchange_name`. Empty if it has none."""
    import basis_set_exchange

    try:
        return str(basis_set_exchange.get_basis(name, elements=[element], fmt="nwchem", header=False))
    except KeyError:
        return ""


def warn_of_known_differences(name: str, elements: Iterable[str], notes: Notes) -> None:
    """Warn if PySCF's functions for these elements are known to differ from the exchange's."""
    key = common_spelling(name)
    for listed, symbols in KNOWN_DIFFERENCES.items():
        other = common_spelling(listed)
        # PySCF has several names for some files, and builds 6-31G(2d,p) and its like on the unpolarised set.
        is_same = gto.basis.ALIAS.get(key, key) == gto.basis.ALIAS.get(other, other) or key.startswith(f"{other}(")
        if is_same and (differing := [element for element in elements if element in symbols.split()]):
            notes.warn(
                f"PySCF's {listed} for {', '.join(differing)} differs from the Basis Set Exchange's, so other programs "
                f"may give other energies. For the exchange's, run `bse get-basis '{listed}' nwchem > FILE` and give "
                "--basis FILE"
            )
