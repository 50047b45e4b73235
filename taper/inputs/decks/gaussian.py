"""Gaussian decks: Link 0 lines, the route, a title, the charge and multiplicity, the atoms, and further sections.

Blank lines end the sections, and `--Link1--` parts the jobs, which are the frames. ASE's reader is not used: it keeps
neither the digits nor the lines of the atoms, and ASE 3.30 fails on a deck with `Units=Bohr` and two plain atoms.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.decks import job as jobs
from taper.inputs.decks.centres import Centre, place_centres
from taper.inputs.decks.job import Job, looks_like_basis
from taper.inputs.frames import Frames, Line
from taper.inputs.geometry.atoms import Row, check_last_number, element_of
from taper.inputs.geometry.elements import DUMMY, find_element
from taper.inputs.numerals import shown
from taper.inputs.source import Source
from taper.model.inputs import Input
from taper.notes import Notes
from taper.options import ReadOptions

# The first pair is that of the whole molecule; those of fragments or layers may follow.
_STATE = re.compile(r"([+-]?[0-9]{1,3})[\s,]+([+-]?[0-9]{1,3})(?:[\s,]+[+-]?[0-9]{1,3})*,?")
_SECOND_ROUTE = re.compile(r"#[pnt]\s|#.*\w/\w|%\w+=", re.I)
# A blank, a Link 0 command, or the first line that old versions needed and some programs still write.
_BEFORE_ROUTE = re.compile(r"$|%|\$ ?rungauss$", re.I)
_HEADING = re.compile(r"(?:variables|constants):?", re.I)
_VARIABLE = re.compile(r"([a-z]\w*)[\s=,]+([^\s=,]+)(?:[\s,].*)?", re.I)
# An element, x, y and z, and then the number of a fragment.
_NUMBERED_ATOM = re.compile(r"^([^\s,(]+[\s,]+([^\s,]+)(?:[\s,]+[^\s,]+){2})[\s,]+[1-9][0-9]*$")
_FROM_CHECKPOINT = r"geom\w*\W.*\b(?:all)?(?:ch(?:ec)?k\w*|modify)\b.*|restart"
_LAYERS = ("h", "m", "l", "high", "medium", "low")

# A keyword runs to the next space or comma outside parentheses, which may nest once.
_KEYWORD = re.compile(r"(?:[^\s,()]|\((?:[^()]|\([^()]*+\))*+\))++")
_OUTER_SLASH = re.compile(r"/(?![^(]*\))")
_LONGEST_ROUTE = 4000  # characters; Gaussian's own lines hold 80
# Gaussian takes any unique beginning of a keyword or of an option. These are the ones that bear on the Hamiltonian.
_FULL_KEYWORDS = {
    **dict.fromkeys(("scrf", "field", "charge", "oniom", "casscf", "scan", "counterpoise", "massage", "opt"), ""),
    **dict.fromkeys(("gen", "genecp", "extrabasis", "chkbasis", "pseudo", "restart"), ""),
    "units": "bohrs radians",
    "guess": "mix alter permute fragment",
    "geom": "checkpoint allcheck modify modredundant",
    "integral": "dkh douglaskrollhess resc",
}
_LEFT_OUT = {
    r"scrf.*": jobs.SOLVENT,
    r"field\b.*": jobs.FIELD,
    r"charge\b.*": jobs.POINT_CHARGES,
    r"(?:int\w*\W.*)?\b(?:dkh\w*|douglas\w*|resc|x2c)\b.*": jobs.RELATIVITY,
    r"oniom.*": jobs.LAYERS,
    r"pbc\b.*": jobs.PERIODIC,
    r"casscf.*": jobs.ACTIVE_SPACE,
    r"guess\W.*\b(?:mix|alter|permute|fragment).*|alter": jobs.CHOSEN_STATE,
    r"scan\b.*": jobs.SCAN,
    r"counterpoise.*": "a counterpoise correction, which is not made: the fragments are one molecule",
    r"opt\w*\W.*\bqst[23].*": "a path between several structures, of which only the first is taken",
    r"massage": "changes to nuclear charges or basis functions, which are not made",
}
_CUSTOM_BASIS = r"(?:gen(?:ecp)?|extrabasis|(?:chk|check|read|rd)bas\w*)"
_OWN_POTENTIAL = r"genecp|(?:pseudo|ecp)\b.*"
_METHOD = (
    r"hf|mp[2-5]|cc[sd]|qci|ci[sd]|bd|b[1-3]|b9|bl|bp|bv|bh|bmk|pbe|m0[568]|m1|mn1|mpw|cam-|lc-|wb97|tpss|apf|hse|svwn"
    r"|lsda|[ox]3lyp|olyp|pw|n12|sogga|hcth|thcth|xalpha|vsxc|dsd"
)
# With only these, a job that names no basis is one in STO-3G. Other methods may bring a basis of their own.
_PLAIN_KEYWORDS = r"(?:r|u|ro)?(?:hf|mp2|ccsd|b3lyp)\b.*|(?:sp|opt|freq|test|units?|scf|pop|geom|nosymm\w*|symm\w*)\b.*"
# Gaussian's manual, "Basis Sets": these families have six d functions unless 5D is given.
_CARTESIAN_D_FAMILIES = r"(?:3-?21|6-?21|4-?31|6-?31)\+*g"


@dataclass(frozen=True)
class Route:
    line: int
    keywords: tuple[str, ...]  # in lower case, each with its options

    @classmethod
    def from_text(cls, text: str, line: int) -> Route:
        text = re.sub(r"#(?:[pnt](?![^\s,]))?", " ", " ".join(text.lower().split())[:_LONGEST_ROUTE])
        text = re.sub(r" ?([=/]) ?", r"\1", text).replace(" (", "(")
        return cls(line, tuple(map(_in_full, _KEYWORD.findall(text))))

    @property
    def words(self) -> list[str]:
        """The keywords, with method/basis taken apart."""
        return [word for keyword in self.keywords for word in _OUTER_SLASH.split(keyword)]

    def find(self, pattern: str) -> str | None:
        return next((word for word in self.words if re.fullmatch(pattern, word)), None)


def _in_full(keyword: str) -> str:
    """With its shortened words written out: "fiel=z+100" becomes "field=z+100"."""

    def completed(word: str, among: Iterable[str]) -> str:
        matches = [each for each in among if each.startswith(word)]
        return matches[0] if len(word) > 1 and len(matches) == 1 else word

    if not (parts := re.fullmatch(r"([a-z]+)([=(/].*)?", keyword)):
        return keyword
    options = _FULL_KEYWORDS.get(head := completed(parts[1], _FULL_KEYWORDS), "").split()
    return head + re.sub(r"\w+", lambda word: completed(word[0], options), parts[2] or "")


@dataclass(frozen=True)
class _JobText:
    route: Route
    body: list[Line]  # all that follows the route


def open_deck(source: Source) -> Frames:
    name = source.name
    every_job = [_split_route(lines, name) for lines in _split_jobs(source.text)]
    if not every_job:
        raise bad_line(name, None, "there is no route. A Gaussian deck has a line such as '# HF/STO-3G'")
    whole = [text for text in every_job if not text.route.find(_FROM_CHECKPOINT)]
    if not whole:
        cause = "this Gaussian deck takes its geometry from a checkpoint file"
        raise bad_line(name, every_job[0].route.line, f"{cause}. Write the atoms into the deck, as newzmat does")
    unfinished_line = None if source.text[-1].isspace() else source.text.count("\n") + 1

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        if skipped := len(every_job) - len(whole):
            notes.warn(f"{name}: jobs that take their geometry from a checkpoint file are left out ({skipped} of them)")
        return _read_job(whole[number], name, unfinished_line, options, notes)

    return Frames(name, len(whole), read_frame, "job")


def _split_jobs(text: str) -> list[list[Line]]:
    """The lines of each job without their `!` comments. A line that is all comment does not count as blank."""
    found: list[list[Line]] = [[]]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.lower().startswith("--link1--"):
            found.append([])
        elif not line.startswith("!"):
            found[-1].append((number, line.partition("!")[0].strip()))
    return [lines for lines in found if any(line for _, line in lines)]


def _split_route(lines: list[Line], name: str) -> _JobText:
    lines = list(itertools.dropwhile(lambda line: _BEFORE_ROUTE.match(line[1]), lines)) or lines[-1:]
    if not lines[0][1].startswith("#"):
        raise bad_line(name, lines[0][0], f"expected a Gaussian route such as '# HF/STO-3G', not {shown(lines[0][1])}")
    route = list(itertools.takewhile(lambda line: line[1] and not _STATE.fullmatch(line[1]), lines))
    text = " ".join(line for _, line in route if not line.startswith("%"))
    return _JobText(Route.from_text(text, lines[0][0]), lines[len(route) :])


def _read_job(text: _JobText, name: str, unfinished_line: int | None, options: ReadOptions, notes: Notes) -> Input:
    route = text.route
    if keyword := route.find(r"geom\w*\W.*\bmodel.*"):
        raise bad_line(name, route.line, f"{shown(keyword)} has Gaussian build the geometry. Give the coordinates")
    for place, ((line, first), (_, second)) in enumerate(itertools.pairwise(text.body)):
        if _SECOND_ROUTE.match(first):
            raise bad_line(name, line, "a second route stands where the title belongs. Remove the lines above this job")
        # A title may be two numbers too, but a blank line follows it.
        if second and (state := _STATE.fullmatch(first)):
            atoms, *later = _sections(text.body[place + 1 :]) or [[]]
            break
    else:
        cause = "no line of charge and multiplicity, such as '0 1', with atoms below it follows this Gaussian route"
        raise bad_line(name, route.line, f"{cause}. The deck is incomplete")
    job = _job_of(route, _general_basis(later, atoms))
    job.set_state(int(state[1]), int(state[2]), name, line)
    layered = bool(route.find("oniom.*"))
    has_fragments = bool(route.find("counterpoise.*") or first[state.end(2) :].strip(","))
    if not layered and _number_their_fragments(atoms, has_fragments):
        atoms = [(line, _NUMBERED_ATOM.sub(r"\1", text)) for line, text in atoms]
    centres = [centre for each in atoms if (centre := _centre(each, job, layered, name))]
    radians = bool(route.find(r"units\W.*\brad.*"))
    molecule = place_centres(centres, _variables(later, name), name, notes, radians=radians)
    if centres[-1].line == unfinished_line and all(centre.is_cartesian for centre in centres):
        check_last_number([Row(centre.line, centre.fields) for centre in centres], name, notes)
    return Input(name, molecule, job.settings(molecule, name, options, notes))


def _number_their_fragments(atoms: list[Line], has_fragments: bool) -> bool:
    """On its own, `H 0 0 0.9 1` is a freeze code and then x, y and z. The rest of the deck may say otherwise."""
    rows = [_NUMBERED_ATOM.match(text) for _, text in atoms]
    return all(rows) and (has_fragments or any(row and numerals.integer(row[2]) is None for row in rows))


def _sections(lines: list[Line]) -> list[list[Line]]:
    groups = itertools.groupby(lines, lambda line: bool(line[1]) and not _HEADING.fullmatch(line[1]))
    return [list(group) for is_section, group in groups if is_section]


def _variables(sections: list[list[Line]], name: str) -> dict[str, str]:
    """The values in the two sections after the atoms, those of variables and of constants."""
    values: dict[str, str] = {}
    if sections and _is_cartesian_atom(sections[0][0][1]):
        cause = "this atom stands after the blank line that ends the molecule"
        raise bad_line(name, sections[0][0][0], f"{cause}. Remove that line")
    for _, text in itertools.chain(*sections[:2]):
        if (match := _VARIABLE.fullmatch(text)) and numerals.real(match[2]) is not None:
            # The first value stands: a later "H 0" belongs to a basis, and "B 1 2 F" to a constraint.
            values.setdefault(match[1].lower(), match[2])
    return values


def _is_cartesian_atom(text: str) -> bool:
    label, *fields = text.replace(",", " ").split() or [""]
    decimals = len(fields) == 3 and all("." in word and numerals.real(word) is not None for word in fields)
    return decimals and label[0].isalpha() and find_element(label) is not None


def _general_basis(sections: list[list[Line]], atoms: list[Line]) -> str | None:
    """The name in a Gen section that covers the atoms, and whose every block is a list, that one name, and ****."""
    for section in sections:
        lines = [text.lower() for _, text in section]
        if "****" in lines:
            blocks = [list(block) for is_end, block in itertools.groupby(lines, "****".__eq__) if not is_end]
            names = {block[1] if len(block) == 2 else None for block in blocks}
            return names.pop() if len(names) == 1 and _cover(" ".join(block[0] for block in blocks), atoms) else None
    return None


def _cover(listed: str, atoms: list[Line]) -> bool:
    """Whether every real atom is listed: by its element, or by its number, alone or in a range such as 1-3."""
    named = set(map(find_element, re.findall("[a-z]+", listed)))
    spans = [(int(first), int(last or first)) for first, last in re.findall(r"(\d{1,9})(?: ?- ?(\d{1,9}))?", listed)]
    elements = [find_element(re.split(r"[\s,(-]", text)[0]) for _, text in atoms]
    return all(
        element in named or any(first <= number <= last for first, last in spans)
        for number, element in enumerate((each for each in elements if each not in (None, DUMMY)), 1)
    )


def _centre(numbered: Line, job: Job, layered: bool, name: str) -> Centre | None:
    """None for a translation vector."""
    line, text = numbered
    if text.startswith("@"):
        raise bad_line(name, line, f"{shown(text)} includes another file, which is not read. Put its atoms here")
    if re.search(r"\bznuc\b", text, re.I):
        raise bad_line(name, line, "Znuc changes a nuclear charge, which a geometry cannot hold. Pass a PySCF object")
    # Parentheses hold isotopes, fragments and residues.
    label, *fields = re.sub(r"\([^()]*\)", " ", text).replace(",", " ").split() or [text]
    if label.lower() == "tv":
        job.leave_out(jobs.PERIODIC, line, label)
        return None
    if layered:
        fields = list(itertools.takewhile(lambda word: word.lower() not in _LAYERS, fields))
    if label == "0" or re.search(r"(?:^|-)bq", label, re.I):
        job.leave_out(jobs.GHOSTS, line, label)
        element = DUMMY
    else:
        # An atom type and its partial charge may follow, as in C-CT-0.1.
        element = DUMMY if label == "-1" else element_of(label.partition("-")[0] or label, name, line)
    return Centre(line, label, element, _position(fields, name, line))


def _position(fields: list[str], name: str, line: int) -> tuple[str, ...]:
    """The fields without the codes that may stand around them."""
    first = numerals.integer(fields[0]) if fields else None
    if len(fields) in (4, 5) and first is not None and first <= 0:  # 0, or a negative code that freezes the atom
        return tuple(fields[1:4])
    if len(fields) == 4 and first is None and numerals.real(fields[0]) is not None and fields[3].isdigit():
        return tuple(fields[:3])  # the number of a fragment follows
    if len(fields) in (7, 8) and fields[6] in ("1", "+1", "-1"):
        raise bad_line(name, line, "a Z-matrix row with two bond angles is not read. Give a dihedral angle instead")
    if len(fields) in (7, 8) and fields[6] == "0":
        return tuple(fields[:6])
    if len(fields) not in (0, 2, 3, 4, 6):
        raise bad_line(name, line, f"{shown(' '.join(fields))} is neither x, y and z nor a row of a Z-matrix")
    return tuple(fields)


def _job_of(route: Route, general_basis: str | None) -> Job:
    """`general_basis` is the one name that a Gen section gives to all atoms, if it does."""
    job = Job("Gaussian", basis=_named_basis(route), basis_line=route.line)
    for pattern, what in _LEFT_OUT.items():
        if keyword := route.find(pattern):
            job.leave_out(what, route.line, keyword)
    if route.find(r"units\W.*\b(?:au|bohrs)\b.*"):
        job.unit = "bohr"
    for prefix, scf in (("r", "rhf"), ("ro", "rohf"), ("u", "uhf")):
        if route.find(rf"{prefix}(?:{_METHOD}).*"):
            job.scf = scf
    job.defaults_to_sto3g = all(re.fullmatch(_PLAIN_KEYWORDS, word) for word in route.words)

    job.custom_basis = route.find(_CUSTOM_BASIS)
    if job.custom_basis == "gen" and general_basis and not route.find("extrabasis"):
        job.basis, job.custom_basis = general_basis, None
    if keyword := route.find(_OWN_POTENTIAL):
        job.custom_basis = keyword
        job.leave_out(jobs.POTENTIAL, route.line, keyword)
    by_default = re.match(_CARTESIAN_D_FAMILIES, job.basis or "") and not route.find("5d|gen")
    job.cartesian_from = 2 if by_default or route.find("6d") else 3 if route.find("10f") else None
    return job


def _named_basis(route: Route) -> str | None:
    """The first, since in method/basis/fitting set and in method/basis//method/basis it is that of the energy."""
    after_slash = [parts[1] for keyword in route.keywords if len(parts := _OUTER_SLASH.split(keyword)) > 1]
    return next((word for word in route.words if looks_like_basis(word)), None) or next(filter(None, after_slash), None)
