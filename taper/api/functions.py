"""The library's entry points."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

from taper.api.like import load_earlier, options_with_like
from taper.api.result import Result
from taper.api.sources import read_source
from taper.model.inputs import IntegralSet
from taper.notes import Notes, announce
from taper.outputs.read import load_record
from taper.pipeline import route
from taper.pipeline.job import Analysis, Job
from taper.result.record import Record


def reduce(source: Any, **options: Any) -> Result:
    """Reduce a Hamiltonian.

    Args:
        source: A path; a PySCF `Mole`, `Cell`, mean field, CASSCF or CASCI; integrals as (one_body, two_body, constant)
            in chemists' order, with `electrons=`; an OpenFermion, Qiskit, PennyLane or Cirq operator; a qiskit-nature
            problem or `FermionicOp`; or {label: coefficient}.
        **options: The flags of `taper reduce`, with underscores; `--map` is `mapping` or `map`. `like` is a
            `Result` or the path of one.

    Raises:
        InputError: The input or an option is wrong.
        ComputationError: The SCF does not converge, or the work is over a limit.

    Example:
        >>> result = taper.reduce({"ZI": 1.0, "IZ": 0.5, "XX": 0.25})
        >>> result.num_qubits, result.terms
        (1, [('Z', 1.5), ('X', 0.25)])
    """
    with _one_blas_thread():
        route.up_to(Analysis, steps := route.route(read_job(source, options)))
    record = route.up_to(Record, steps)
    announce(record.warnings)
    return Result(record)


def reduce_sectors(source: Any, **options: Any) -> Iterator[Result]:
    """As `reduce`, with one result for each choice of the generators' eigenvalues. Each keeps its own `warnings`.

    Example:
        >>> [result.terms for result in taper.reduce_sectors({"ZZ": 1.0, "XX": 0.5, "ZI": 0.25})]
        [[('I', 1.0), ('X', 0.5), ('Z', 0.25)], [('I', -1.0), ('X', -0.5), ('Z', 0.25)]]
    """
    analysis = analyse(source, {**options, "sector": "all"}, for_later=True)
    return (Result(record) for _, record in route.reduce_sectors(analysis))


def load(path: str | os.PathLike[str]) -> Result:
    """Read a text, json, npz or plan result.

    Example:
        >>> taper.reduce("h2.xyz").save("h2.npz")
        >>> taper.load("h2.npz").num_qubits
        1
    """
    return Result(load_record(path))


def analyse(source: Any, values: Mapping[str, Any], *, for_later: bool = False) -> Analysis:
    """The input with its symmetries. One `for_later` outlives the call, so it gets a copy of the caller's integrals."""
    with _one_blas_thread():
        job = read_job(source, values)
        if for_later and isinstance(content := job.source.content, IntegralSet):
            job = replace(
                job, source=replace(job.source, content=replace(content, integrals=content.integrals.detached()))
            )
        return route.up_to(Analysis, route.route(job))


def read_job(source: Any, values: Mapping[str, Any]) -> Job:
    """The input, read, with its checked options and the earlier result that they name."""
    (options, record), notes = options_with_like(values), Notes()
    read = read_source(source, options, notes)
    return Job.of(read, options, notes, load_earlier(options.over(read.settings), record))


def _one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """The products in this stage are small: waking a thread for each can cost more than the whole reduction."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return contextlib.nullcontext()
    return cast(contextlib.AbstractContextManager[Any], _thread_pools().limit(limits=1, user_api="blas"))


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
