"""Pictures. Matplotlib is an optional extra, and is imported only to draw."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from typing import Any

from taper.errors import InputError, missing_extra
from taper.outputs.files import require_writable, whole_file
from taper.outputs.formats import suffix_of
from taper.outputs.tables import printable

_SUFFIXES = (".png", ".svg", ".pdf")
# In hartree. A smaller loss is round-off, and would stretch a logarithmic axis.
_NO_LOSS = 1e-9
_CHEMICAL_ACCURACY = 0.0016  # 1 kcal/mol, in hartree
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "figure.constrained_layout.w_pad": 0.1,  # inches, so that no label touches the edge or the next panel
    "figure.constrained_layout.h_pad": 0.1,
}
_COSTS = {"num_qubits": "qubits", "num_terms": "Pauli terms", "num_bases": "measurement bases", "one_norm": "1-norm"}


def require_plotting(path: str | None) -> None:
    """Fail before the work, not after it."""
    if path is None:
        return
    if suffix_of(path) not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in {', '.join(_SUFFIXES)}")
    if find_spec("matplotlib") is None:
        raise missing_extra("--plot", "matplotlib", "plot")
    require_writable(path)


@contextlib.contextmanager
def figure(path: str, width: float, height: float) -> Iterator[Any]:
    """A figure that is saved when the block ends. Text is drawn as it is, so a log axis needs plain tick labels."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        canvas = Figure(figsize=(width, height), layout="constrained")
        yield canvas
        with whole_file(path) as stream:
            canvas.savefig(stream, format=suffix_of(path)[1:], dpi=120)


def drawable(text: str) -> str:
    """A user's text, with the characters that Matplotlib's fonts lack spelled out."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties, findfont, get_font

    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in rcParams["font.family"]]
    return printable(text, lambda letter: any(font.get_char_index(ord(letter)) for font in fonts))


def plot_comparison(path: str, name: str, methods: Any, floor: int) -> None:
    with figure(path, 11, 3.3) as canvas:
        canvas.suptitle(drawable(name))
        for axes, (key, title) in zip(canvas.subplots(1, len(_COSTS), sharey=True), _COSTS.items(), strict=True):
            values = [method[key] for method in methods]
            bars = axes.barh([method["method"] for method in methods], [value or 0 for value in values])
            labels = ["not computed" if v is None else f"{v:,.1f}" if key == "one_norm" else f"{v:,}" for v in values]
            axes.bar_label(bars, labels, padding=3)
            axes.set_title(title, loc="left")
            axes.grid(False)
            axes.tick_params(length=0)
            axes.set(xticks=[], xlim=(0, 1.4 * max(1, *(value or 0 for value in values))))
            axes.spines["bottom"].set_visible(False)
            if key == "num_qubits":
                axes.axvline(floor, color="black", linestyle="--", linewidth=1)
                axes.set_xticks([floor], [f"fewest possible: {floor}"])
                axes.invert_yaxis()


def plot_tradeoff(path: str, name: str, report: Any) -> None:
    from matplotlib.ticker import FuncFormatter, NullFormatter

    with figure(path, 9, 3.8) as canvas:
        canvas.suptitle(f"{drawable(name)}: exact on {report['exact_qubits']} qubits")
        losses, terms = canvas.subplots(1, 2, sharex=True)
        for axes, key, label, style in (
            (losses, "estimated_loss", f"estimated by {report['estimated_by']}", "o-"),
            (losses, "true_loss", "true", "x--"),
            (terms, "num_terms", None, "o-"),
        ):
            if shown := [
                (point["num_qubits"], point[key]) for point in report["points"] if (point[key] or 0) > _NO_LOSS
            ]:
                axes.semilogy(*zip(*shown, strict=True), style, markersize=4, label=label)
        for axes, title in ((losses, "energy given up (hartree)"), (terms, "Pauli terms")):
            axes.set(xlabel="qubits", ylabel=title)
            axes.locator_params(axis="x", integer=True)
            for set_formatter in (axes.yaxis.set_major_formatter, axes.yaxis.set_minor_formatter):
                set_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if axes.get_ylim()[1] > 10 * axes.get_ylim()[0]:  # the powers of ten are labels enough
                axes.yaxis.set_minor_formatter(NullFormatter())
        if losses.lines:
            if losses.get_ylim()[0] < _CHEMICAL_ACCURACY < losses.get_ylim()[1]:
                losses.axhline(_CHEMICAL_ACCURACY, color="gray", linestyle=":", label=f"{_CHEMICAL_ACCURACY} hartree")
            losses.legend(frameon=False)


def plot_gates(path: str, name: str, ansatz: Any) -> None:
    """Draw the error of the best circuit found for each number of two-qubit gates."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    with figure(path, 6.5, 4.2) as canvas:
        axes = canvas.subplots()
        if shown := [(gates, error) for gates, error in ansatz.curve if error > _NO_LOSS]:
            axes.semilogy(*zip(*shown, strict=True), "o-", markersize=4)
        if ansatz.within:
            axes.axhline(ansatz.within, color="gray", linestyle="--")
        error = "error" if ansatz.kind == "adaptive" else "correlation energy left out"
        axes.set(xlabel="two-qubit gates", ylabel=f"{error} (hartree)", title=drawable(name))
        axes.locator_params(axis="x", integer=True)
        if shown and axes.get_ylim()[1] < 1000 * axes.get_ylim()[0]:  # too few powers of ten to read it by
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def plot_graphs(path: str, qubits: Sequence[int], modes: Mapping[int, Sequence[int]]) -> None:
    with figure(path, 6.5, 4.2) as canvas:
        axes = canvas.subplots()
        for particles, counts in modes.items():
            axes.plot(qubits, counts, marker="o", markersize=4, label=f"N = {particles}")
        axes.plot(qubits, qubits, color="gray", linestyle="--", label="one qubit for each mode")
        axes.set(xlabel="qubits Q", ylabel="modes M", title="Modes held by a graph code for N particles")
        axes.locator_params(integer=True)
        axes.legend(frameon=False)
