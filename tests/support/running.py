"""The product, as tests call it."""

import functools
import json
import shlex
import warnings

from click.testing import CliRunner

import taper
from taper.cli.main import cli
from tests.support.paths import CASES


def run(*arguments, status=0, stdin=None):
    outcome = CliRunner().invoke(cli, [str(argument) for argument in arguments], input=stdin, catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def run_json(*arguments, **keywords):
    return json.loads(run(*arguments, "--format", "json", **keywords).stdout)


def row_arguments(row):
    return [CASES / row["file"], *shlex.split(row["options"])]


def quietly(source, **options):
    """`taper.reduce`; its warnings stay in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", taper.TaperWarning)
        return taper.reduce(source, **options)


@functools.cache
def case(name, **options):
    return quietly(CASES / name, **options)


@functools.cache
def mean_field(name, basis="sto-3g", **settings):
    """Plain PySCF, in the file's own frame."""
    from pyscf import gto, scf

    atoms = "\n".join((CASES / name).read_text().splitlines()[2:])
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **settings)).run(conv_tol=1e-12, chkfile=None)


def fci_solver(name, basis="sto-3g", **settings):
    from pyscf import fci

    solver = fci.FCI(mean_field(name, basis, **settings))
    solver.conv_tol = 1e-13
    return solver
