"""What the comment line of an XYZ file states: charge, multiplicity, unit and periodicity, and in extended XYZ the
columns, as in `Properties=species:S:1:pos:R:3`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.frames import take_settings
from taper.inputs.geometry.atoms import Row
from taper.inputs.geometry.elements import count_protons
from taper.inputs.numerals import shown
from taper.notes import Notes
from taper.options import Options, ReadOptions

_IS = r"""["']?(?:\s*[=:]\s*|\s+(?:is\s+|of\s+)?)["']?"""
_END = r"(?:\.0*)?(?![\w/*^+-]|\.\d)"
_MULT = r"(?:spin[ _-]?)?mult(?:i|iplicity)?"
_BOTH = rf"\bcharge\s*(?:[,/&]|and|\s)\s*{_MULT}\)?{_IS}\(?([+-]?\d{{1,2}})[\s,/]+(\d{{1,2}}){_END}"
_CHARGE_KEY = r"(?<![\w-])(?:(?:total|tot|net|molecular|mol|formal)[_-]?)?(?:charge|chrg|chg|icharg)"
_CHARGE = rf"{_CHARGE_KEY}{_IS}([+-]?\d{{1,2}}|\d[+-]){_END}"
_MULTIPLICITY = rf"(?<![\w-])(?:{_MULT}(?:\s*\(2s\s*\+\s*1\))?|2s\s*\+\s*1){_IS}(\d{{1,2}}){_END}"
_UNPAIRED = rf"(?<![\w-])(?:(?:ms2|2s|uhf)\s*=\s*|unpaired(?:[ _]electrons)?{_IS})(\d{{1,2}}){_END}"
_SPIN = rf"(?<![\w-])spin{_IS}(\d{{1,2}}){_END}"
# Phrases that use the same words for something else.
_OTHER_SENSE = (
    r"\b(?:partial|nuclear|atomic|point|mulliken|lowdin|hirshfeld|bader|natural|npa|nbo|esp|resp|effective|core)\s+"
    r"(?:charge|spin)\w*|\b(?:energy|energies|force|forces|gradient|dipole|mass)[\s_]+(?:units?|in)\W+\S+|/\s*bohr"
    r"|\b(?!positions|x_centroid)\w+\{\w+\}"  # i-PI's units of other things
)
_BOHR = r"bohrs?|a\.?u\b\.?|atomic(?:[ _]units?)?|a_?0"
_ANGSTROM = r"[aå]ngstr(?:o|ö|oe)ms?|angs?|å"
_LENGTH_KEYS = r"(?:length[ _])?units?|coord(?:inate)?s?|positions|x_centroid|geometry"
_LENGTHS = rf"\b(?:{_LENGTH_KEYS})\s*(?:are\s+)?(?:[=:(\[{{]|in\b)?\s*[\"']?"
_ATOMIC_UNITS = r"\b(?:a\.u\b\.?|atomic units|(?<=in )au\b|(?<=\()au\b)"
# A formula, and then its charge (NH4+, [FeO4]2-, HO(1-)) or its charge and multiplicity (OH -1 1).
_ION = r"(?<![\w-])((?:[A-Z][a-z]?|[\d\[\]()^]){1,40})(?:[+-]{1,3}\d?\)?(?![\w+-])| +([+-]?\d)[ ,]+(\d)(?! ?[\w.+-]))"
_STATES = {"singlet": 0, "doublet": 1, "triplet": 2, "quartet": 3, "quintet": 4, "sextet": 5, "septet": 6}
_LARGEST_BARE = 9  # two larger numbers at the start of a comment are a step or a time, not a charge and a multiplicity

# The columns that add up to each setting, with ASE's names among them.
_SUMMANDS = {"charge": r"(?:\w+_)?charges?|q", "spin": r"(?:\w+_)?(?:magmoms?|spins?)"}


def is_periodic(comment: str) -> bool:
    if flags := re.search(r"""\bpbc\s*=\s*["'\[{]?((?:[\s,]*(?:true|false|[tf01])\b)+)""", comment.lower()):
        return "t" in flags[1] or "1" in flags[1]
    return bool(re.search(r"\blattice\s*=|\bcell[({](?:abcabc|h|genh)[)}]", comment.lower()))  # the second is i-PI's


def read_comment(
    comment: str, symbols: Sequence[str], options: ReadOptions, name: str, line: int, notes: Notes
) -> Options:
    """The settings that the comment states and `options` leave open. Prose is never taken, but may get a warning."""
    text = re.sub(_OTHER_SENSE, " ", "\n".join(" ".join(part.split()) for part in comment.lower().split("\n")))
    protons = count_protons(symbols)
    stated: dict[str, list[Any]] = {"charge": [], "spin": [], "unit": _units(text, has_gold="Au" in symbols)}
    pairs = [(int(charge), int(multiplicity)) for charge, multiplicity in re.findall(_BOTH, text)]
    text = re.sub(_BOTH, " ", text)
    doubts = []
    if bare := re.search(r"(?m)^[#!]? ?([+-]?\d{1,2})(?:, ?| )(\d{1,2})(?: ?$| ?;|( [^\d.+-]))", text):
        charge, multiplicity = int(bare[1]), int(bare[2])
        if abs(charge) <= _LARGEST_BARE and 1 <= multiplicity <= _LARGEST_BARE:
            if (
                (protons - charge + multiplicity) % 2
                and protons - charge >= multiplicity - 1
                and not (bare[3] and charge > 0)
            ):
                pairs.append((charge, multiplicity))
            elif options.charge is None and options.spin is None:
                doubts.append(("charge", f"{charge} {multiplicity}", "--charge and --multiplicity"))
    stated["charge"] = [charge for charge, _ in pairs] + [_signed(word) for word in re.findall(_CHARGE, text)]
    multiplicities = [value for _, value in pairs] + [int(word) for word in re.findall(_MULTIPLICITY, text)]
    stated["spin"] = [value - 1 for value in multiplicities]
    stated["spin"] += [int(word) for word in re.findall(_UNPAIRED, text)]

    taken: dict[str, Any] = {}
    for key, values in stated.items():
        if values and getattr(options, key) is None:
            if len(set(values)) > 1:
                raise bad_line(name, line, f"the comment gives more than one {key}. Correct it, or give --{key}")
            taken[key] = values[0]
    if taken.get("spin", 0) < 0:
        raise bad_line(name, line, "the comment gives multiplicity 0, and a singlet has 1. Correct it, or give --spin")
    if taken.get("unit") in ("nm", "pm"):
        raise bad_line(name, line, f"the comment gives the unit {taken['unit']}. Convert to angstrom or bohr")

    electrons = protons - (taken.get("charge") or options.charge or 0)
    if options.spin is None and "spin" not in taken and (spin := re.search(_SPIN, text)):
        # Programs mean N_alpha - N_beta or the multiplicity by "spin". The electron count allows only one of them.
        if (electrons - int(spin[1])) % 2 == 0:
            taken["spin"] = int(spin[1])
        elif int(spin[1]):
            taken["spin"] = int(spin[1]) - 1
            multiplicities.append(int(spin[1]))
            notes.warn(f"{name}: {spin[0]!r} in the comment is read as the multiplicity. Give --spin if it is not")
        else:
            doubts.append(("spin", spin[0], "--spin"))
    hints = _hints(text, electrons)
    doubts += hints + [each for each in _ions(comment, symbols, electrons) if each[0] not in {key for key, *_ in hints}]
    for key, phrase, flags in doubts:
        if key not in taken and getattr(options, key) is None:
            notes.warn(
                f"{name}: the comment says {phrase!r}, which is not taken as a setting. Give {flags} if it is one"
            )
    settings = Options(**taken, multiplicity=multiplicities[0] if multiplicities else None)
    return take_settings(settings, ReadOptions(), name, "the comment line", notes)


def _signed(word: str) -> int:
    return int(word[::-1] if word[-1] in "+-" else word)


def _units(text: str, has_gold: bool) -> list[str]:
    units = {"bohr": _BOHR, "angstrom": _ANGSTROM, "nm": "nm|nanomet(?:er|re)s?", "pm": "pm|picomet(?:er|re)s?"}
    if keyed := [unit for unit, words in units.items() if re.search(rf"{_LENGTHS}(?:{words})(?![\w-])", text)]:
        return keyed
    # Alone on the comment line, as for Molcas, or after the count, as QCElemental writes it.
    if re.search(rf"(?m)^(?:a\.u\.?|atomic units{'' if has_gold else '|au'})$", text):
        return ["bohr"]
    # "water (bohr)" and "water in bohr" state the unit. "R = 1.4 bohr" and "from bohr to angstrom" do not.
    loose = {"bohr": "bohrs?", "angstrom": _ANGSTROM}
    named = [unit for unit, words in loose.items() if re.search(rf"\b(?:{words})\b", text)]
    if len(named) == 1 and re.search(rf"(?m)(?:^|[(\[,;] ?|\bin )(?:{loose[named[0]]})[)\]]?(?: ?$| ?[,;.])", text):
        return named
    return []


def _hints(text: str, electrons: int) -> list[tuple[str, str, str]]:
    """Words that suggest a setting other than the default: (option, phrase, flag)."""
    hints = []
    if found := re.search(rf"\b(?:di|tri)?(?:cation|anion)(?:ic)?\b|{_CHARGE_KEY}\s*[=:]\s*\S+", text):
        hints.append(("charge", found[0], "--charge"))
    if found := re.search(rf"(?<![\w-])q ?= ?[+-]?[1-9]{_END}|{_CHARGE_KEY} ?[(\[][+-]?[1-9][+-]?[)\]]", text):
        hints.append(("charge", found[0], "--charge"))
    for found in re.finditer(rf"(?<![\w<^*-])s ?= ?(?:(\d)/2|(\d(?:\.5)?)){_END}", text):
        if (spin := int(found[1]) if found[1] else round(2 * float(found[2]))) > 1:
            hints.append(("spin", found[0], f"--multiplicity {spin + 1}"))
    for found in re.finditer(rf"(?<![\w-])(?:m ?= ?(\d){_END}|{_MULT} ?[(\[](\d)[)\]])", text):
        if (multiplicity := int(found[1] or found[2])) > electrons % 2 + 1 and (multiplicity + electrons) % 2:
            hints.append(("spin", found[0], f"--multiplicity {multiplicity}"))
    if found := re.search(r"\bbasis(?:[ _]?set)? ?[=:] ?(?!\W*sto-?3g\b)\S+", text):
        hints.append(("basis", found[0], "--basis"))
    if found := re.search(rf"\b(?:spin|{_MULT})\s*[=:]\s*(?!{'|'.join(_STATES)}|\d+{_END})\S+", text):
        hints.append(("spin", found[0], "--spin"))
    for word, spin in _STATES.items():
        if spin != electrons % 2 and re.search(rf"\b{word}\b", text):
            hints.append(("spin", word, f"--multiplicity {spin + 1}"))
    found = re.search(r"\bbohrs?\b", text)
    if not found and not re.search(r"energ|\d\.\d", text):  # "atomic units" more often belong to an energy
        found = re.search(_ATOMIC_UNITS, text)
    if found and not re.search(rf"\b(?:{_ANGSTROM})\b", text):
        hints.append(("unit", found[0], "--unit bohr"))
    return hints


def _ions(comment: str, symbols: Sequence[str], electrons: int) -> list[tuple[str, str, str]]:
    """As `_hints`, for a formula of the molecule's own elements that is written with a charge or a multiplicity."""
    for found in re.finditer(_ION, comment):
        if set(re.findall("[A-Z][a-z]?", found[1])) == set(symbols):
            if found[2] is None or int(found[2]):
                return [("charge", found[0], "--charge")]
            if int(found[3]) > electrons % 2 + 1:
                return [("spin", found[0], f"--multiplicity {found[3]}")]
    return []


def declared_columns(comment: str, name: str, line: int) -> tuple[int, int] | None:
    """The places of the element and of x, where `Properties` gives them."""
    if not (declaration := _declaration(comment)):
        return None
    places = _places(declaration)
    label = next((places[key] for key in ("species", "element", "symbols", "z", "numbers") if key in places), None)
    first = places.get("pos", places.get("positions"))
    if label is None or first is None:
        raise bad_line(name, line, f"Properties={shown(declaration)} must name species:S:1 (or Z:I:1) and pos:R:3")
    return label.start, first.start


def warn_of_column_sum(comment: str, rows: Sequence[Row], setting: str, default: int, name: str, notes: Notes) -> None:
    """Warn if a column adds up to another charge or spin than the `default`. The atoms' own are often guesses."""
    for key, place in _places(_declaration(comment)).items():
        if len(place) == 1 and re.fullmatch(_SUMMANDS[setting], key):
            total = sum(numerals.real(word) or 0 for row in rows for word in row.words[place.start : place.stop])
            total = abs(total) if setting == "spin" else total
            if 0.5 < abs(total - default) < float("inf"):
                notes.warn(
                    f"{name}: the column {shown(key)} adds up to {total:.3g}, which is not taken as the {setting}. "
                    f"Give --{setting} {round(total):g} if it is"
                )
                return


def _declaration(comment: str) -> str:
    match = re.search(r"""\bproperties\s*=\s*["']?(\w+:[a-z]:[^\s"']*)""", comment.lower())
    return match[1] if match else ""


def _places(declaration: str) -> dict[str, range]:
    fields, places, start = declaration.split(":"), {}, 0
    for key, width in zip(fields[::3], fields[2::3], strict=False):
        if not re.fullmatch("[0-9]{1,4}", width):
            break
        places[key] = range(start, start := start + int(width))
    return places
