"""ORCA decks. `$new_job` parts the jobs, which are the frames. ASE has no reader for them.

A job's settings are in its `!` lines and `%` blocks. Its geometry stands between `* xyz 0 1` and `*`, or in a `%coords`
block, in the forms of the ORCA 6 manual, "Input of Coordinates".
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from taper.errors import bad_line
from taper.inputs import numerals
from taper.inputs.decks import job as jobs
from taper.inputs.decks.centres import Centre, place_centres
from taper.inputs.decks.job import Job, looks_like_basis
from taper.inputs.frames import Frames, Line
from taper.inputs.geometry.atoms import element_of
from taper.inputs.geometry.elements import DUMMY
from taper.inputs.linked import open_linked
from taper.inputs.numerals import shown
from taper.inputs.source import Source
from taper.model.inputs import Input, Molecule
from taper.notes import Notes
from taper.options import ReadOptions

_COMMENT = re.compile(r"#[^#]*(?:#|$)")  # a second # ends it
_LINKED_FORMATS = {"xyzfile": "xyz", "pdbfile": "pdb"}


_KEYWORDS_LEFT_OUT = {
    r"(?:c-?pcm\w*|smd\w*|(?:dd)?cosmo\w*|alpb|gbsa)(?:\(.*)?": jobs.SOLVENT,
    r"(?:dlu-)?(?:dkh?[12]?|[zi]ora|x2c)(?:/ri|_ri)?": jobs.RELATIVITY,
    r"finitenuc": jobs.FINITE_NUCLEI,
    r"(?:.*-)?qm/?mm|qm/.*": jobs.LAYERS,
}
_BLOCKS_LEFT_OUT = {
    r"% ?(?:cpcm|cosmo\w*)\b": jobs.SOLVENT,
    r"\b[eq]field\b": jobs.FIELD,
    r"% ?pointcharges\b": jobs.POINT_CHARGES,
    r"% ?rel\b": jobs.RELATIVITY,
    r"% ?qmmm\b": jobs.LAYERS,
    r"% ?casscf\b": jobs.ACTIVE_SPACE,
    r"\b(?:brokensym|flipspin|finalms|rotate)\b": jobs.CHOSEN_STATE,
    r"\b(?:newecp|delecp)\b|\becp \"": jobs.POTENTIAL,
}
_POTENTIAL_KEYWORD = r"ecp[{(].*|sdd|haywadt|sk-mcdhf-rsc|.*-ecp|def2-sd|noecp"
_AUXILIARY = r".*/.*|.*-(?:cabs|optri)"
_CUSTOM_BASIS = r"\b(?:newgto|addgto|newecp|delecp|gtoname|decontract(?:bas)? true)\b|\becp \""
_SCF = {"rhf": "rhf", "rks": "rhf", "uhf": "uhf", "uks": "uhf", "rohf": "rohf", "roks": "rohf"}

_OPENING = re.compile(r"\*\s*((?:xyz|gzmt|pdb)file|xyz|int(?:ernal)?|gzmt)(?![a-z])\s*(.*)", re.I)
_STATE = re.compile(r"([+-]?[0-9]{1,3})[\s,]+([+-]?[0-9]{1,3})(?![\w.])\s*(.*)")
# A basis or a potential for one atom, which may run over several lines.
_OWN_FUNCTIONS = re.compile(r"\b(?:new|add)\w{0,8}(?:gto|ecp)\b.*?(?:\bend\b|\Z)|\bdelecp\b", re.I | re.S)
_PARAMETER = re.compile(r"\b([a-z]\w*+)\s*+(?:=\s*+\[?|\[)?\s*+([-+.0-9][-+.\w]*+)([\s,]*+[-+.0-9])?", re.I)


@dataclass(frozen=True)
class Block:
    line: int
    kind: str  # xyz, int, gzmt, or xyzfile and its like
    charge: int
    multiplicity: int
    rows: Sequence[Line] = ()
    path: str = ""

    @property
    def continues_earlier_job(self) -> bool:
        return self.kind.endswith("file") and not self.path


def open_deck(source: Source) -> Frames:
    name, job, skipped = source.name, None, 0
    whole: list[tuple[Job, Block, list[Line]]] = []
    for lines in _split_jobs(source.text):
        job, block = _job_of(lines, job), _find_block(lines, name)
        if block is None or block.continues_earlier_job or (whole and _names_missing_file(block, source)):
            skipped += 1
        else:
            whole.append((job, block, lines))
    if not whole:
        raise bad_line(name, None, "this ORCA deck has no geometry. Write the atoms between '* xyz 0 1' and '*'")
    linked = [_open_file(block, source) if block.path else None for _, block, _ in whole]
    # Each structure of a job's file is a frame of its own.
    frames = [(index, k) for index, file in enumerate(linked) for k in range(file.count if file else 1)]

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        index, structure = frames[number]
        job, block, lines = whole[index]
        job = replace(job, left_out=dict(job.left_out))
        job.set_state(block.charge, block.multiplicity, name, block.line)
        if skipped:
            notes.warn(f"{name}: jobs that take their geometry from an earlier job are left out ({skipped} of them)")
        if file := linked[index]:
            if job.unit and options.unit is None:
                notes.warn(
                    f"{name}: the deck's Bohrs is taken to hold for {shown(block.path)} too. If not, give --unit"
                )
            # The deck's word stands, whatever the comment of the file says.
            settled = ReadOptions(charge=job.charge, spin=job.multiplicity - 1, unit=job.unit or options.unit)
            found = file.read_frame(structure, settled, notes)
        else:
            found = Input(name, place_centres(_centres_of(block, job, name), _parameters(lines, job), name, notes))
        settings = job.settings(cast(Molecule, found.content), name, options, notes)
        return replace(found, settings=settings.over(found.settings))

    path = next((file.linked for file in linked if file), None)
    return Frames(name, len(frames), read_frame, "job" if len(frames) == len(whole) else "frame", linked=path)


def _split_jobs(text: str) -> list[list[Line]]:
    found: list[list[Line]] = [[]]
    for number, written in enumerate(text.split("\n"), 1):
        # A row of hashes opens a comment too, whether their number is odd or even.
        line = "" if written.lstrip().startswith("##") else _COMMENT.sub(" ", written).strip()
        if line.lower().startswith("$new_job"):
            found.append([])
        elif line:
            found[-1].append((number, line))
    return [lines for lines in found if lines]


def _names_missing_file(block: Block, source: Source) -> bool:
    """As a later job does that goes on from what an earlier one will write."""
    return bool(block.path) and not os.path.exists(os.path.join(source.folder, block.path))


def _open_file(block: Block, source: Source) -> Frames:
    if block.kind not in _LINKED_FORMATS:
        raise bad_line(source.name, block.line, f"{block.kind} is not read. Put the Z-matrix between '* gzmt' and '*'")
    if _names_missing_file(block, source):
        cause = f"this ORCA deck takes its atoms from {shown(block.path)}, which is not beside it"
        raise bad_line(source.name, block.line, f"{cause}. Put the file there")
    return open_linked(block.path, source, _LINKED_FORMATS[block.kind])


def _job_of(lines: Sequence[Line], earlier: Job | None) -> Job:
    """ORCA carries the settings of one job over to the next."""
    job = replace(earlier, left_out=dict(earlier.left_out)) if earlier else Job("ORCA")
    bases: dict[str, int] = {}
    for line, written in lines:
        text = " ".join(written.lower().replace("=", " ").split())
        if text.startswith("!"):
            for keyword in text.replace("!", " ").split():
                if _read_keyword(keyword, line, job):
                    bases.setdefault(keyword, line)
        elif named := _read_block_line(text, line, job):
            bases = {named: line}  # a block outranks the keywords
    if bases and not job.custom_basis:
        job.basis, job.basis_line = next(iter(bases.items()))
        if len(bases) > 1:
            job.custom_basis = " with ".join(bases)
    return job


def _read_keyword(keyword: str, line: int, job: Job) -> bool:
    """Returns whether the keyword names the orbital basis."""
    for pattern, what in _KEYWORDS_LEFT_OUT.items():
        if re.fullmatch(pattern, keyword):
            job.leave_out(what, line, keyword)
    job.scf = _SCF.get(keyword, job.scf)
    job.unit = {"bohrs": "bohr", "bohr": "bohr", "angs": None}.get(keyword, job.unit)
    if keyword == "def2-ecp":
        job.def2_potential_line = line
        return False
    if own_potential := re.fullmatch(_POTENTIAL_KEYWORD, keyword):
        job.leave_out(jobs.POTENTIAL, line, keyword)
    if own_potential or keyword in ("decontract", "decontractbas"):
        job.custom_basis, job.basis_line = keyword, line
    return looks_like_basis(keyword) and not re.fullmatch(_AUXILIARY, keyword)


def _read_block_line(text: str, line: int, job: Job) -> str | None:
    """Returns the orbital basis that the line names, if any."""
    for pattern, what in _BLOCKS_LEFT_OUT.items():
        if found := re.search(pattern, text):
            job.leave_out(what, line, found[0].strip(' "'))
    if found := re.search(r"\bhftyp (\w+)", text):
        job.scf = _SCF.get(found[1], job.scf)
    if found := re.search(r"\bunits? (bohr|angs)", text):
        job.unit = "bohr" if found[1] == "bohr" else None
    if found := re.search(_CUSTOM_BASIS, text):
        job.custom_basis, job.basis_line = found[0].strip(' "'), line
    found = re.search(r'(?<![%\w])basis (?:"([^"]+)"|(?!basis\b)(\S+)(?: end)?$)', text)
    return found[1] or (found[2] if looks_like_basis(found[2]) else None) if found else None


def _find_block(lines: Sequence[Line], name: str) -> Block | None:
    starts = [k for k, (_, text) in enumerate(lines) if _OPENING.match(text) or _opens_coords_geometry(lines, k)]
    if len(starts) > 1:
        raise bad_line(name, lines[starts[1]][0], "this ORCA job has a second geometry. Part the jobs with $new_job")
    if not starts:
        return None
    line, text = lines[starts[0]]
    if not (opening := _OPENING.match(text)):
        return _coords_block(lines[starts[0] :], name)
    if not (state := _STATE.match(opening[2])):
        raise bad_line(name, line, f"{shown(text)} lacks the charge and multiplicity. Write them as in '* xyz 0 1'")
    kind, charge, multiplicity = opening[1].lower().replace("internal", "int"), int(state[1]), int(state[2])
    if kind.endswith("file"):
        return Block(line, kind, charge, multiplicity, path=state[3].rstrip("* \t").strip('"'))
    return Block(line, kind, charge, multiplicity, _rows([(line, state[3]), *lines[starts[0] + 1 :]], name))


def _opens_coords_geometry(lines: Sequence[Line], place: int) -> bool:
    """Whether a %coords block with a geometry begins here. One with only Units or pardef goes with `* xyz`."""
    if not (opening := re.match(r"%\s*coords\b", lines[place][1], re.I)):
        return False
    inside = re.split(r"\n[%*!]", "\n".join(text for _, text in lines[place:]))[0][opening.end() :]
    return bool(re.search(r"\b(?:coords|charge|mult)\b", inside, re.I))


def _coords_block(lines: Sequence[Line], name: str) -> Block:
    line, text = lines[0][0], "\n".join(text for _, text in lines)
    if not (start := re.compile(r"\bcoords\b", re.I).search(text, text.lower().index("coords") + 1)):
        raise bad_line(name, line, "%coords has no list of atoms. Write them between 'coords' and 'end'")
    first = text.count("\n", 0, start.end())
    rows = _rows([(lines[first][0], text[start.end() :].partition("\n")[0]), *lines[first + 1 :]], name)
    stated = dict(re.findall(r"\b(ctyp|charge|mult)\b[\s=]*([-+\w.]+)", re.split(r"\n\s*%", text.lower())[0]))
    charge, multiplicity = numerals.integer(stated.get("charge", "0")), numerals.integer(stated.get("mult", "1"))
    kind = stated.get("ctyp", "xyz").replace("internal", "int")
    if charge is None or multiplicity is None or kind not in ("xyz", "int", "gzmt"):
        raise bad_line(name, line, "%coords needs whole numbers for Charge and Mult, and CTyp xyz, internal or gzmt")
    return Block(line, kind, charge, multiplicity, rows)


def _rows(lines: Sequence[Line], name: str) -> list[Line]:
    """The lines up to the closing `*` or `end`."""
    bare = _OWN_FUNCTIONS.sub(lambda found: "\n" * found[0].count("\n"), "\n".join(text for _, text in lines))
    rows = []
    for (line, _), text in zip(lines, map(str.strip, bare.split("\n")), strict=True):
        closing = re.search(r"^\*|\*$|\bend\b", text, re.I)
        if row := text[: closing.start() if closing else None].strip():
            rows.append((line, row))
        if closing:
            return rows
    raise bad_line(name, lines[0][0], "the atoms that begin here are not closed by '*' or 'end'. The deck is cut off")


def _parameters(lines: Sequence[Line], job: Job) -> dict[str, str]:
    """The values that %paras or pardef give, by their names in braces. A range or a list gives its first."""
    values, inside = {}, False
    for line, text in lines:
        if start := re.search(r"%\s*paras\b|\bpardef\b", text, re.I):
            inside, text = True, text[start.end() :]
        if inside:
            text, *after_end = re.split(r"\bend\b", text, maxsplit=1, flags=re.I)
            inside = not after_end
            for variable, value, more in _PARAMETER.findall(text):
                if numerals.real(value) is not None:
                    values[f"{{{variable.lower()}}}"] = value
                if more:
                    job.leave_out(jobs.SCAN, line, variable)
    return values


def _centres_of(block: Block, job: Job, name: str) -> list[Centre]:
    centres: list[Centre] = []
    for line, text in block.rows:
        # Parentheses hold a fragment's number, $ freezes a coordinate, and M gives a mass.
        text = re.sub(r"\(\s*[0-9]+\s*\)|\$|(?<=\s)m[\s=]+[0-9.]+", " ", text, flags=re.I)
        if re.search(r"\sz[\s=]+[0-9.]", text, re.I):
            raise bad_line(name, line, "Z changes a nuclear charge, which a geometry cannot hold. Pass a PySCF object")
        label, *fields = text.replace(",", " ").split() or ["''"]
        if fields[:1] in ([":"], [">"]):
            label += fields.pop(0)
        if label.lower() == "q" or label.endswith(">"):
            job.leave_out(jobs.EMBEDDING if label.endswith(">") else jobs.POINT_CHARGES, line, label)
            element, fields = DUMMY, fields[1:]  # its charge comes first
        elif label.endswith(":"):
            job.leave_out(jobs.GHOSTS, line, label)
            element = DUMMY
        else:
            element = DUMMY if label.lower() == "xx" else element_of(label, name, line)
        if len(fields) not in {"xyz": (3,), "int": (6,), "gzmt": (0, 2, 4, 6)}[block.kind]:
            raise bad_line(name, line, f"{shown(text)} has the wrong number of columns for '* {block.kind}'")
        position = _paired(fields, len(centres)) if block.kind == "int" else tuple(fields)
        centres.append(Centre(line, label, element, position))
    return centres


def _paired(fields: list[str], index: int) -> tuple[str, ...]:
    """From three atoms and then three values to a Z-matrix's pairs. With no atoms, the values are x, y and z."""
    if fields[:3] == ["0"] * 3:
        return tuple(fields[3:])
    return tuple(word for pair in zip(fields[:3], fields[3:], strict=True) for word in pair)[: 2 * index]
