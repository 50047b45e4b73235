"""How a result was made, as typed fields and as the `provenance` that is stored and shown.

The code reads only the typed fields. A stored provenance is parsed into them once, when the result is loaded.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from enum import Enum
from functools import cache
from types import UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

from taper.mapping.recognise import Reading
from taper.model.approximation import Approximation, QubitBudget
from taper.model.origin import Origin
from taper.options import ElectronOptions, Options

_Fields = TypeVar("_Fields")
_type_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


@dataclass(frozen=True)
class Followed:
    """What a result that was made like another must keep, so that it can be followed or verified in its turn."""

    name: str | None = None  # of the earlier result; None for the first frame of `batch --follow`
    signs: str = ""  # the sector, as --sector takes it
    shares_group: bool = False  # `batch --follow` had found the point group in every frame
    electrons: ElectronOptions | None = None  # for which the orbitals were made, whatever the result's own
    irrep: str | None = None  # likewise, of the state for which a CASSCF made them
    occupation: tuple[str, ...] | None = None  # of the SCF determinant over the active orbitals, for each spin


@dataclass(frozen=True)
class Recipe:
    """The input and the options from which a result was made."""

    name: str | None = None
    sha256: str | None = None
    geometry_sha256: str | None = None  # of the XYZ file that a spec names
    flags: Options = field(default_factory=Options)
    file_options: Options = field(default_factory=Options)
    written_as: Reading | None = None  # the conventions of an input that was an operator
    followed: Followed | None = None

    @property
    def options(self) -> Options:
        """Those of the input's file, and over them the flags."""
        return self.flags.over(self.file_options)


def to_provenance(recipe: Recipe, origin: Origin, approximation: Approximation) -> dict[str, Any]:
    """Plain JSON values, under the keys that docs/formats.md lists."""
    linked = {"geometry_sha256": recipe.geometry_sha256} if recipe.geometry_sha256 else {}
    stored: dict[str, Any] = {
        "input": {"name": recipe.name, "sha256": recipe.sha256} | linked,
        "options": recipe.flags.given(),
        "file_options": recipe.file_options.given(),
    }
    if recipe.written_as is not None:
        stored["written_as"] = recipe.written_as
    stored |= {each.name: value for each in fields(origin) if (value := getattr(origin, each.name)) != each.default}
    if stored.pop("crystal", None):
        stored |= vars(origin.crystal)
    if (followed := recipe.followed) is not None:
        like = stored["like"] = {key: getattr(followed, key) for key in ("name", "signs", "shares_group")}
        like["projected"] = approximation.projected
        if followed.electrons is not None:
            like["electrons"] = followed.electrons.given()
        if followed.occupation is not None:
            like |= {"irrep": followed.irrep, "occupation": followed.occupation}
    if approximation.budget is not None:
        facts = asdict(approximation.budget).items()
        stored["budget"] = {key: value for key, value in facts if key != "estimated_loss" and value is not None}
    return cast(dict[str, Any], _plain(stored))


def from_provenance(stored: Mapping[str, Any], estimated_loss: float | None) -> tuple[Recipe, Origin, Approximation]:
    """The reverse of `to_provenance`. Raises ValueError or TypeError for a value of the wrong kind."""
    like, source = stored.get("like"), stored.get("input", {})
    recipe = Recipe(
        **{key: _typed(str | None, source.get(key), key) for key in ("name", "sha256", "geometry_sha256")},
        flags=Options.from_values(stored.get("options", {})),
        file_options=Options.from_values(stored.get("file_options", {})),
        written_as=_typed(Reading | None, stored.get("written_as"), "written_as"),
        followed=_typed(Followed | None, like, "like"),
    )
    origin = from_plain(Origin, {**stored, "crystal": stored if "lattice" in stored else None})
    projected = 0.0 if like is None else _typed(float, like.get("projected", 0.0), "projected")
    budget = None
    if estimated_loss is not None:
        budget = from_plain(QubitBudget, {**stored.get("budget", {}), "estimated_loss": estimated_loss})
    return recipe, origin, Approximation(projected, budget)


def from_plain(kind: type[_Fields], stored: Mapping[str, Any]) -> _Fields:
    """A dataclass from a JSON object, which may lack the fields that have defaults and may have further keys."""
    return kind(
        **{name: _typed(hint, stored[name], name) for name, hint in _type_hints(kind).items() if name in stored}
    )


def _typed(hint: Any, value: Any, name: str) -> Any:
    """`value` as the type that `hint` names, with tuples for JSON's lists."""
    container, parts = get_origin(hint), get_args(hint)
    if container is UnionType:
        for part in parts:
            if part is not type(None) and is_dataclass(part) and isinstance(value, Mapping):
                return _typed(part, value, name)  # whose own message names the field
            try:
                return _typed(part, value, name)
            except ValueError:
                continue
    elif container is tuple:
        if isinstance(value, list) and (parts[-1] is ... or len(parts) == len(value)):
            hints = parts[:1] * len(value) if parts[-1] is ... else parts
            return tuple(_typed(part, item, name) for part, item in zip(hints, value, strict=True))
    elif container is dict:
        if isinstance(value, dict):
            return {key: _typed(parts[1], item, name) for key, item in value.items()}
    elif isinstance(hint, type) and is_dataclass(hint):
        if isinstance(value, Mapping):
            return from_plain(hint, value)
    elif issubclass(hint, Enum):
        return hint(value)
    elif type(value) is hint or (hint is float and type(value) is int):
        return value
    raise ValueError(f"{name} cannot be {str(value)[:80] if isinstance(value, list | dict) else repr(value)}")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Enum):
        return value.value
    return _plain(vars(value)) if is_dataclass(value) else value
