from __future__ import annotations

from typing import Any

import click

from taper.cli import common
from taper.errors import InputError
from taper.outputs.files import require_writable
from taper.outputs.tables import to_terminal


@common.subcommand(
    "integrals",
    "taper integrals n2.xyz --active 6,6 -o n2.fcidump",
    "taper integrals h2o.xyz --like h2o.json -o h2o.fcidump",
)
@click.argument("source", metavar="INPUT", type=common.PATH)
@common.output_option
@click.option(
    "--like", type=common.PATH, metavar="RESULT", help="Use the orbitals that this result's bitstrings count."
)
@common.hamiltonian_options
@click.option("--irrep", metavar="NAME", help="Of the state: sets ISYM, and what a CASSCF optimises.")
def command(source: str, output: str | None, **values: Any) -> None:
    """Write the integrals of the active space of INPUT as an FCIDUMP, for SQD, selected CI or DMRG.

    ORBSYM and ISYM have Molpro's numbers.
    """
    from taper.api.active_integrals import active_problem
    from taper.options import DEFAULT_MAX_ERROR
    from taper.outputs.fcidump import orbital_symmetries, write_fcidump

    require_writable(output)
    with common.spinner("making the integrals"):
        job, problem = active_problem(source, values)
        integrals, max_error = problem.integrals, job.options.max_error
        if not integrals.packed or integrals.num_species != 2:
            raise InputError(
                f"{job.source.name}: an FCIDUMP is written only for real orbitals with two spins. In Python, "
                "taper.integrals gives the arrays"
            )
        labels = orbital_symmetries(problem, DEFAULT_MAX_ERROR if max_error is None else max_error)
        write_fcidump(output, integrals, problem.occupation, labels)
    if not integrals.restricted:
        job.notes.warn("UHF integrals are written in Molpro's blocks, which PySCF misreads. For PySCF give --scf rohf")
    rows = [
        ("orbitals", f"{integrals.num_orbitals} active of {problem.space.num_input}"),
        ("electrons", "{} alpha + {} beta".format(*problem.counts)),
        ("reference", f"energy {integrals.determinant_energy(problem.occupation):.8f}"),
    ]
    common.tell(to_terminal(rows))
    common.show_notes(job.notes.remarks, job.notes.warnings)
