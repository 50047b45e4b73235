"""From the paths on the command line to jobs. What is wrong with one input fails that input alone."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import asdict, replace

from taper.batch.model import Failure, Job, Reduction
from taper.errors import InputError
from taper.inputs import files
from taper.inputs.frames import Frames
from taper.inputs.read import read_frames
from taper.model.inputs import Input, Molecule
from taper.notes import Notes
from taper.options import Options
from taper.outputs.formats import FORMATS, require_plan_for
from taper.symmetry.method import refuse_unread_code
from taper.version import __version__


class Plan:
    """`inputs` holds the jobs of each path, in order. `files_read` are the real paths that must not be overwritten."""

    def __init__(
        self, sources: Iterable[str], options: Options, format: str, notes: Notes, follow: bool = False
    ) -> None:
        self.options, self.format, self.follow = options, format, follow
        self.inputs: dict[str, list[Job]] = {}
        self.files_read: set[str] = set()
        self._attachments: dict[str, bytes] = {}
        self._check_flags()
        places = set()
        for source in sources:
            if (place := locate(source)) in places:
                notes.remark(f"{files.display_name(source)} is given more than once, and is taken once")
            else:
                places.add(place)
                self.inputs[source] = self._jobs_of(source)
        self.jobs = [job for jobs in self.inputs.values() for job in jobs]
        # A spec may name its own method. If none does, the flags must suit the default one.
        if not any(isinstance(job.content, Input) and job.content.settings.method for job in self.jobs):
            refuse_unread_code(options)

    def _check_flags(self) -> None:
        """Refuse, once and for the whole run, what would be wrong for any input."""
        if self.options.sector == "all":
            raise InputError("--sector all gives many results for one input. Use `taper reduce -o FOLDER` for that")
        if self.options.method is not None:
            refuse_unread_code(self.options)
        if self.options.basis is not None:
            from taper.scf.basis import load_basis

            load_basis(self.options.basis, [])
        require_plan_for(self.options.grouping, self.format)
        if self.follow and FORMATS[self.format].is_export:
            raise InputError(f"--follow needs each result's orbitals, which --format {self.format} does not hold")
        if not self.follow and self.options.like is None:
            self.options.refuse(["project"], "it needs the sector of --like RESULT, or --follow")
        self._attach(self.options)

    def _jobs_of(self, source: str) -> list[Job]:
        self.files_read.add(os.path.realpath(source))
        try:
            stored = files.read_stored(source)
            frames = read_frames(stored, files.display_name(source), os.path.dirname(source), self.options.input_format)
            if frames is None:
                # Integrals are large, so they stay on the disk for now. A pipe can be read only once.
                kept = None if source != "-" and os.path.isfile(source) else stored
                job = Job(source, content=kept, sha256=hashlib.sha256(stored).hexdigest(), options=self.options)
                return [self._completed(job, None)]
        except Exception as error:
            return [Job(source, failure=Failure.from_error(error))]
        if frames.linked:
            self.files_read.add(os.path.realpath(frames.linked))
        numbers = frames.numbers if self.options.frame is None else [self.options.frame]
        return [self._completed(Job(source, k, options=replace(self.options, frame=k)), frames) for k in numbers]

    def _completed(self, job: Job, frames: Frames | None) -> Job:
        """The job with its geometry, the files that its options name, and its key. Or else with its failure."""
        try:
            options = job.options
            if frames is not None:
                job.variables = frames.variables(job.frame)
                job.content = frames.read(job.options, job.notes)
                options = options.over(job.content.settings)
            job.attachments = self._attach(options)
            job.key = _key(job, options)
        except Exception as error:
            job.failure = Failure.from_error(error)
        return job

    def _attach(self, options: Options) -> dict[str, bytes]:
        """The contents of the files that the options name, by option. Each file is read once for all jobs."""
        paths = {"basis": options.basis if os.path.isfile(options.basis or "") else None, "code": options.code}
        paths["like"] = options.like
        for path in paths.values():
            if path is not None and path not in self._attachments:
                self.files_read.add(os.path.realpath(path))
                self._attachments[path] = files.read_stored(path)
        return {option: self._attachments[path] for option, path in paths.items() if path is not None}

    def reduction(self, job: Job, earlier: bytes | None = None, *, with_energy: bool) -> Reduction:
        """`earlier` is the stored result of the job that this one follows."""
        name, content = files.display_name(job.source), job.content
        if content is None:
            content = files.read_stored(job.source)
            if hashlib.sha256(content).hexdigest() != job.sha256:
                raise InputError(f"{name}: the file changed while the batch ran. Run it again")
        options, attachments = job.options, job.attachments
        if job.follows is not None and earlier is not None:
            options, attachments = replace(options, like=job.follows.file), attachments | {"like": earlier}
        elif self.follow and "like" not in attachments:  # the first frame has the sector that the others go into
            options = replace(options, project=False) if options.project else options
        is_compared = not self.follow and len(self.inputs[job.source]) > 1
        task = Reduction(
            name, content, job.notes, options, attachments, self.format, with_energy, job.shared, is_compared
        )
        return replace(task, in_view=tuple((before, self._in_view(other)) for before, other in job.in_view))

    def _in_view(self, job: Job) -> Reduction:
        assert isinstance(job.content, Input)
        name = files.display_name(job.source)
        return Reduction(name, job.content, job.notes, job.options, job.attachments, self.format)


def locate(source: str) -> str:
    """One spelling for each input. A link is not followed, since a spec's files are looked for beside the link."""
    folder, name = os.path.split(source)
    return source if source == "-" else os.path.join(os.path.realpath(folder), name)


def _key(job: Job, options: Options) -> str:
    """A hash of all that the job's result depends on. A stored result with the same key is not made again.

    Files count by their contents and not by their paths. A frame counts by its own geometry and not by its file's hash,
    so that appending frames to a trajectory leaves the earlier results current.
    """
    hashes = {option: hashlib.sha256(data).hexdigest() for option, data in job.attachments.items()}
    parts: list[object] = [__version__, options.given() | hashes, sorted(job.options.given()), job.sha256]
    if isinstance(read := job.content, Input):
        if job.frame is not None and isinstance(molecule := read.content, Molecule):
            geometry = asdict(replace(molecule, lines=None)) | {"coordinates": molecule.coordinates.tolist()}
            parts += [geometry, job.variables, [text.replace(read.name, "") for text in job.notes.warnings]]
        else:
            parts += [read.sha256, read.linked_sha256]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
