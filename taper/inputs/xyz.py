"""XYZ files, as programs and people save them: which lines make each frame, and what the other lines may be."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from taper.errors import InputError, bad_line
from taper.inputs import numerals
from taper.inputs.frames import Frames
from taper.inputs.geometry.atoms import (
    Row,
    check_last_number,
    read_atoms,
    require_atom_count,
    resembles_atom,
    split_words,
)
from taper.inputs.geometry.comment import declared_columns, is_periodic, read_comment, warn_of_column_sum
from taper.inputs.geometry.elements import count_protons
from taper.inputs.source import Source
from taper.model.inputs import Crystal, Input, Molecule
from taper.notes import Notes
from taper.options import ReadOptions

# The comment line of LAMMPS's `dump xyz`, which labels atoms by the numbers of their types unless told the elements.
_LAMMPS_COMMENT = re.compile(r"\s*Atoms\. Timestep:")

_CELL_VECTOR = re.compile(r"vec[123]|tv", re.I)
_COLUMN_NAMES = ("x", "y", "z")

_TITLE_LINES = 3  # a title, a subtitle, and the charge and multiplicity or the columns' names
_MOST_PROSE_LINES = 8  # more text than this is no remark on a geometry
_BLOCK_MARK = r"[$&%*@.<\[][a-z]|.*\{$|\}"
_ASSIGNED = r"(?:geom\w*|coord\w*|atoms|method|calc|scf\w*|xc|task|job\w*|run\w*|mem\w*|ecp|field|solvent) ?="
_COMMAND = re.compile(rf"{_BLOCK_MARK}|{_ASSIGNED}|(?:set )?basis\b|(?:geometry|coords?|atoms|begin|zmat\w*)$", re.I)
# Before the atoms these are read as part of the comment. After them they would be lost.
_SETTING = re.compile(r"(?:charge|chrg|mult\w*|spin|uhf|units?|bohr)\b", re.I)
_SEPARATOR = re.compile(r"end|[-=*>$]+", re.I)


@dataclass
class XyzFrame:
    comment_line: int
    comments: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    has_cell: bool = False
    counted: bool = True
    strays: list[Row] = field(default_factory=list)  # lines before or after it that are not read


def open_xyz(source: Source) -> Frames:
    if source.suffix in (".xyz", ".extxyz") or _begins_as_xyz(source.lines):
        return xyz_frames(source.text, source.name)
    # Only some lines of atoms suggest XYZ. If that reading fails, the file is more likely of another format.
    with _as_unrecognised(source.name):
        frames = xyz_frames(source.text, source.name)

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        with contextlib.nullcontext() if options.input_format else _as_unrecognised(source.name):
            return frames.read_frame(number, options, notes)

    return replace(frames, read_frame=read_frame)


def _begins_as_xyz(lines: list[str]) -> bool:
    """With an atom, or with a count that an atom soon follows."""
    rows = [split_words(line) for line in lines[:3]]
    if rows and stated_count(rows[0]) is not None:
        return len(rows) < 3 or any(map(resembles_atom, rows[1:]))
    return not rows or resembles_atom(rows[0])


@contextlib.contextmanager
def _as_unrecognised(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if "not recognised" in str(error):
            raise
        fault = str(error).removeprefix(name).lstrip(",: ")
        raise bad_line(name, None, f"the format is not recognised. If it is meant as XYZ: {fault}") from None


def xyz_frames(text: str, name: str, first_line: int = 1) -> Frames:
    """The frames of XYZ text. `first_line` is the number of its first line, where it is part of a larger file."""
    frames = _split_frames(text, name, first_line)
    unfinished_line = None if text[-1].isspace() else first_line + text.count("\n")

    def read_frame(number: int, options: ReadOptions, notes: Notes) -> Input:
        frame = frames[number]
        comment = "\n".join(line for line in frame.comments if line.strip())
        molecule = read_atoms(frame.rows, name, notes, declared_columns(comment, name, frame.comment_line))
        if frame.rows[-1].line == unfinished_line:
            check_last_number(frame.rows, name, notes)
        if not frame.counted and comment:
            notes.remark(f"{name} has no count line: the atoms are those from line {frame.rows[0].line} on")
        if _LAMMPS_COMMENT.match(comment) and frame.rows[0].words[0].isdigit():
            notes.warn(
                f"{name}: LAMMPS labels atoms by their types, but the numbers are read as atomic numbers, which gives "
                f"{', '.join(dict.fromkeys(molecule.symbols))}. Write element symbols, as `dump_modify element` does"
            )
        if frame.strays:
            first, more = frame.strays[0], len(frame.strays) - 1
            lines = f"{first.text} and {more} more of the lines are" if more else f"{first.text} is"
            notes.warn(f"{name}, line {first.line}: {lines} no part of XYZ. Check that no setting is lost there")
        content: Molecule | Crystal = molecule
        if options.kmesh is not None:
            from taper.inputs.crystals.ase_files import with_comment_cell

            content = with_comment_cell(molecule, comment, name, frame.comment_line, notes)
        elif frame.has_cell or is_periodic(comment):
            notes.warn(
                f"{name} describes a periodic cell. The cell is ignored without --kmesh: its atoms are one isolated "
                "molecule"
            )
        settings = read_comment(comment, molecule.symbols, options, name, frame.comment_line, notes)
        electrons = count_protons(molecule.symbols) - (options.charge or settings.charge or 0)
        for setting, default in (("charge", 0), ("spin", electrons % 2)):
            if getattr(options, setting) is None and getattr(settings, setting) is None:
                warn_of_column_sum(comment, frame.rows, setting, default, name, notes)
        return Input(name, content, settings)

    return Frames(name, len(frames), read_frame)


def stated_count(words: tuple[str, ...]) -> int | None:
    """The number on a count line, which a word may follow, as in "3 atoms"."""
    if words and (len(words) == 1 or not any(numerals.real(word) is not None for word in words[1:])):
        return int(words[0]) if re.fullmatch("[0-9]{1,18}", words[0]) else None
    return None


def _split_frames(text: str, name: str, first_line: int) -> list[XyzFrame]:
    lines = text.split("\n")
    rows = [Row(first_line + index, split_words(line)) for index, line in enumerate(lines)]
    start = next(
        (k for k, row in enumerate(rows) if stated_count(row.words) is not None or resembles_atom(row.words)), None
    )
    if start is None:
        raise bad_line(name, None, "there are no atoms. Write the element, then x, y and z, one atom a line")
    long_title = _unexplained_titles(rows[:start], name)
    counted = stated_count(rows[start].words) is not None
    frames = (_counted_frames if counted else _uncounted_frames)(lines, rows, start, name)
    frames[0].strays[:0] = long_title
    return frames


def _counted_frames(lines: list[str], rows: list[Row], start: int, name: str) -> list[XyzFrame]:
    frames: list[XyzFrame] = []
    titles, place = lines[:start], start
    while place < len(rows):
        row = rows[place]
        if (count := stated_count(row.words)) is not None and (
            len(row.words) == 1 or _atoms_follow(rows, place) or not frames
        ):
            frame, place = _counted_frame(lines, rows, place, count, name)
            frame.comments += titles
            frames.append(frame)
            continue
        if row.words and _CELL_VECTOR.fullmatch(row.words[0]):
            frames[-1].has_cell = True
        elif resembles_atom(row.words):
            raise bad_line(
                name,
                row.line,
                f"{row.text} is beyond the {len(frames[-1].rows)} atoms of the count line. Correct the count",
            )
        else:
            frames[-1].strays.append(row)
        place += 1
    for frame in frames:
        frame.strays = _unexplained_trailer(frame.strays, name)
    return frames


def _atoms_follow(rows: list[Row], place: int) -> bool:
    return any(resembles_atom(row.words) for row in rows[place + 1 : place + 3])


def _counted_frame(lines: list[str], rows: list[Row], start: int, count: int, name: str) -> tuple[XyzFrame, int]:
    """The frame whose count line is at `start`, and the place after it."""
    if not count:
        raise bad_line(name, rows[start].line, "the count line says 0 atoms. Give a molecule")
    frame = XyzFrame(rows[start].line + 1, [" ".join(rows[start].words[1:])])
    place = start + 1
    # The line after the count is a comment, whatever it holds, unless it is needed to make up the count.
    run = [resembles_atom(row.words) for row in rows[place : place + count + 1]]
    if not (len(run) >= count and all(run[:count]) and not any(run[count:])):
        frame.comments += lines[place : place + 1]
        place += 1
    declared = bool(declared_columns(" ".join(frame.comments), name, frame.comment_line))
    while place < len(rows) and len(frame.rows) < count:
        row = rows[place]
        if len(row.words) == 1 and stated_count(row.words) is not None and frame.rows:
            break
        if not frame.rows and not declared and _is_title(rows, place):
            frame.comments.append(lines[place])
        elif row.words and _CELL_VECTOR.fullmatch(row.words[0]):
            frame.has_cell, count = True, count - 1
        elif row.words:
            frame.rows.append(row)
        place += 1
    if len(frame.rows) < count or not frame.rows:
        cause = f"the count line says {count} atoms, but the frame has {len(frame.rows)}"
        raise bad_line(name, rows[start].line, f"{cause}. The file is cut off, or the count is wrong")
    require_atom_count(count, name)
    return frame, place


def _is_title(rows: list[Row], place: int) -> bool:
    """Whether a line before the first atom is more comment: it has no room for three numbers."""
    words = rows[place].words
    return (
        not resembles_atom(words)
        and sum(numerals.real(word) is not None for word in words) < 3
        and _atoms_follow(rows, place)
    )


def _uncounted_frames(lines: list[str], rows: list[Row], start: int, name: str) -> list[XyzFrame]:
    """Atoms with no count line. Blank lines part frames only where the same atoms come again."""
    whole = XyzFrame(rows[0].line, [line for line in lines[:start] if split_words(line.lower())[-3:] != _COLUMN_NAMES])
    blocks: list[list[Row]] = [[]]
    for line, row in zip(lines[start:], rows[start:], strict=True):
        if not row.words:
            blocks.append([])
        elif row.words[0].lower() in ("unit", "units"):
            whole.comments.append(line)
        elif _CELL_VECTOR.fullmatch(row.words[0]):
            whole.has_cell = True
        else:
            blocks[-1].append(row)
    _refuse_commands(
        [row for block in blocks for row in block if not resembles_atom(row.words)], name, after_atoms=True
    )
    blocks = [block for block in blocks if block]
    if len({tuple(row.words[0] for row in block) for block in blocks}) > 1 or all(len(block) == 1 for block in blocks):
        blocks = [[row for block in blocks for row in block]]
    if not blocks[0]:
        raise bad_line(name, None, "there are no atoms. Write the element, then x, y and z, one atom a line")
    return [XyzFrame(whole.comment_line, whole.comments, block, whole.has_cell, counted=False) for block in blocks]


def _refuse_commands(rows: Sequence[Row], name: str, *, after_atoms: bool = False) -> None:
    """Refuse a program's commands among the lines that belong to no frame. A title or a footnote is passed over.

    Many programs' decks hold a block of atoms. Read as XYZ they would lose their charge, unit and basis without a word.
    """
    prose = [row for row in rows if any(numerals.real(word) is None for word in row.words)]
    for count, row in enumerate(prose):
        text = " ".join(row.words)
        if _COMMAND.match(text) or (after_atoms and _SETTING.match(text)) or count >= _MOST_PROSE_LINES:
            raise bad_line(
                name,
                row.line,
                f"the format is not recognised: the file lists atoms, but {row.text} is no part of XYZ. Keep only the "
                "atoms, and give the charge, multiplicity, unit and basis as flags",
            )


def _unexplained_titles(rows: Sequence[Row], name: str) -> list[Row]:
    """Of the lines before the first frame, those that are too many for a title."""
    _refuse_commands(rows, name)
    written = [row for row in rows if row.words]
    return written if len(written) > _TITLE_LINES else []


def _unexplained_trailer(rows: Sequence[Row], name: str) -> list[Row]:
    """Of the lines after a frame's atoms, those that are neither a separator nor the end of a QM9 record."""
    written = [row for row in rows if row.words and not _SEPARATOR.fullmatch("".join(row.words))]
    # QM9 ends with the frequencies, the SMILES and the InChI.
    if 0 < len(written) <= 3 and written[-1].words[0].startswith("InChI="):
        return []
    _refuse_commands(written, name, after_atoms=True)
    return written
