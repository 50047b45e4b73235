"""From the label of an atom to its element."""

from __future__ import annotations

import re
from collections.abc import Iterable

from taper.inputs.numerals import shown

DUMMY = "X"
_TABLE = """
    X H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr
    Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu
    Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr
    Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv Ts Og
"""
_NAMES = """
    dummy hydrogen helium lithium beryllium boron carbon nitrogen oxygen fluorine neon sodium magnesium aluminium
    silicon phosphorus sulfur chlorine argon potassium calcium scandium titanium vanadium chromium manganese iron
    cobalt nickel copper zinc gallium germanium arsenic selenium bromine krypton
"""
SYMBOLS = tuple(_TABLE.split())
ATOMIC_NUMBERS = {symbol: number for number, symbol in enumerate(SYMBOLS)}

_BY_WORD = {
    **{symbol.lower(): symbol for symbol in SYMBOLS},
    **dict(zip(_NAMES.split(), SYMBOLS, strict=False)),
    "aluminum": "Al",
    "sulphur": "S",
    "iodine": "I",
    "d": "H",
    "t": "H",
    **dict.fromkeys(("bq", "da", "du"), DUMMY),
}
# C, C1, C12a, 13C, C_ring, C-1, C(1), C(Iso=13), C.ar, C1'
_LABEL = re.compile(r"[0-9]{0,3}([a-z]+)(?:[0-9]\w*|[-_.:@]\w+)?(?:\([^()]*\))?['*]*")
# The spellings of PySCF, Psi4, ORCA and Gaussian.
_GHOST = re.compile(r"ghost.*|gh(?:[-_:(].*)?|@.+|x[-_:][a-z].*|bq[-_:]?[a-z].*|.+[-_](?:bq|gh|ghost)|[a-z].*:")
# Elements in capitals that are also the names of a protein's hydrogens, carbons, nitrogens, oxygens and sulfurs.
_PROTEIN_NAME = re.compile(r"(?:H[EGOS]|C[ADE]|N[ABDE]|OG|SG)([0-9]*)['*]*")


def count_protons(symbols: Iterable[str]) -> int:
    return sum(ATOMIC_NUMBERS[symbol] for symbol in symbols)


def find_element(label: str) -> str | None:
    """The symbol that a label or an atomic number stands for, `DUMMY` for a dummy atom, or None."""
    label = label.lower()
    if number := re.fullmatch(r"([0-9]{1,3})(?:\.0*)?", label):
        return SYMBOLS[int(number[1])] if int(number[1]) < len(SYMBOLS) else None
    match = _LABEL.fullmatch(label)
    return _BY_WORD.get(match[1]) if match and not _GHOST.fullmatch(label) else None


def may_be_protein_name(label: str, beside_carbon: bool) -> bool:
    """HE21 may be a hydrogen, and CA a carbon. Without a number or a carbon, old files more likely mean He and Ca."""
    match = _PROTEIN_NAME.fullmatch(label)
    return match is not None and (beside_carbon or bool(match[1]))


def why_no_element(label: str) -> str:
    if _GHOST.fullmatch(label.lower()):
        return (
            f"{shown(label)} is a ghost atom, which a geometry file cannot hold. "
            "Remove it, or pass a PySCF Mole to taper.reduce"
        )
    return f"unknown element {shown(label)}. Write a symbol such as Cl, an atomic number, or X for a dummy atom"
