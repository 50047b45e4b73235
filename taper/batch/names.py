"""A file name for each job: the same on every run, and never that of an input or of someone else's file."""

from __future__ import annotations

import hashlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator

from taper.batch.folder import STALE_SUFFIX, Folder
from taper.batch.plan import Plan, locate
from taper.inputs.files import display_name
from taper.outputs.formats import SUFFIXES

_MOST_STEM_BYTES = 160  # file names may have 255, and a hash, a frame number and suffixes are added


def name_results(plan: Plan, folder: Folder) -> None:
    """An input takes the first stem that is free: the one it had before, a readable one, or one with a hash.

    An input is known by its `owner`, its path from the folder. Names are compared without their case, as some file
    systems do.
    """
    earlier = {entry.owner: entry.stem for entry in folder.entries.values() if entry}
    present = {name.removesuffix(STALE_SUFFIX) for name in os.listdir(folder.path)}
    # The owner of each file name and of each stem. A file that no batch wrote has the owner "".
    file_owners = {name.casefold(): "" for name in present - folder.entries.keys()}
    file_owners |= {name.casefold(): entry.owner for name, entry in folder.entries.items() if entry}
    stem_owners = {stem.casefold(): owner for owner, stem in earlier.items()}
    readable = {source: _readable_stems(source) for source in plan.inputs}
    claimants = Counter(stem for each in readable.values() for stem in set(map(str.casefold, each)))

    def is_free(name: str, owner: str) -> bool:
        paths = {os.path.realpath(folder.place(name + suffix)) for suffix in ("", STALE_SUFFIX)}
        return file_owners.get(name.casefold(), owner) == owner and paths.isdisjoint(plan.files_read)

    for source, jobs in plan.inputs.items():
        owner = folder.owner(source)
        # No input gets a stem that another could ask for, so the order of the inputs does not matter.
        unshared = [stem for stem in readable[source] if claimants[stem.casefold()] == 1]
        kept = [earlier[owner]] if owner in earlier else []
        for stem in itertools.chain(kept, unshared, _hashed_stems(readable[source][0], owner)):
            names = [stem + ("" if job.frame is None else f"_{job.frame:04}") + SUFFIXES[plan.format] for job in jobs]
            if stem_owners.get(stem.casefold(), owner) == owner and all(is_free(name, owner) for name in names):
                break
        stem_owners[stem.casefold()] = owner
        for job, name in zip(jobs, names, strict=True):
            job.stem, job.file, file_owners[name.casefold()] = stem, name, owner


def _readable_stems(source: str) -> list[str]:
    """The stems to try. For runs/h2o.xyz they are h2o, runs_h2o, h2o_xyz, runs_h2o_xyz."""
    place, name = os.path.split(display_name(locate(source)))
    (stem, suffix), parent = os.path.splitext(name.removesuffix(".gz")), os.path.basename(place)
    options = [[stem], [parent, stem], [stem, suffix[1:]], [parent, stem, suffix[1:]]]
    return [_plain("_".join(filter(None, parts))) for parts in options]


def _plain(stem: str) -> str:
    """The name in a form that is safe in a shell and a spreadsheet, and not hidden."""
    stem = re.sub(r"[^\w.+=-]", "_", stem).lstrip(".+=-")
    return stem.encode()[:_MOST_STEM_BYTES].decode(errors="ignore") or "result"


def _hashed_stems(stem: str, owner: str) -> Iterator[str]:
    for attempt in itertools.count():
        yield f"{stem}-{hashlib.sha256(os.fsencode(owner) + bytes(attempt)).hexdigest()[:6]}"
