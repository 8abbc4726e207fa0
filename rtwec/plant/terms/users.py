"""A user's force term, in Python or numba, made into a `Term`."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rtwec import checks
from rtwec.errors import InputError
from rtwec.native.user_code import fill, guarded
from rtwec.plant.terms.term import Effect, Motion, Term

if TYPE_CHECKING:
    from rtwec.plant.model import Model

# Every energy balance has these lines, in this order. Users' terms follow, and then "pto" and "stored".
FIXED_LINES = ("wave", "radiation", "drag", "brake", "end_stop")
_TAKEN = (*FIXED_LINES, "froude_krylov", "pto", "stored")


class UsersTerm(Term):
    def __init__(self, given: Any) -> None:
        self.given = given

    def start(self, model: "Model") -> None:
        self.given = term = copy.copy(self.given)
        if hasattr(term, "start"):
            guarded("Its start", term.start, model)
        self.initial_state = checks.numbers("initial_state", getattr(term, "initial_state", [])).ravel()
        self.is_pto = checks.flag("is_pto", getattr(term, "is_pto", False))
        if isinstance(getattr(term, "kernel", None), tuple):
            self.kernel = term.kernel
        elif callable(getattr(term, "force", None)):
            self.kernel = (_ask_python, term)
        else:
            raise InputError("It has no force(motion) method, and no kernel; give it one or the other.")


def users_terms(terms: Mapping[str, Any] | None) -> dict[str, Term]:
    if terms is not None and not isinstance(terms, Mapping):
        raise InputError('Give the terms by name, such as terms={"mooring": Mooring()}.')
    for name, term in (terms or {}).items():
        if not isinstance(name, str) or name in _TAKEN or not name.strip() or not name.isprintable():
            raise InputError(f"A force term cannot be named {name!r}; choose another name.")
        if isinstance(term, type) or not any(
            hasattr(term, member) for member in ("force", "kernel", "start")
        ):
            raise InputError(f"{term!r} is not a force term; give an object with a force(motion) method.")
    return {name: UsersTerm(term) for name, term in (terms or {}).items()}


def _ask_python(motion: Motion, effect: Effect, term: Any) -> None:
    # Copies, so that a term may keep or change what it is given.
    own = Motion(np.asarray(motion.time).item(), *(np.array(field) for field in motion[1:]))
    given = term.force(own)
    for name, array, value in zip(
        Effect._fields, effect, given if isinstance(given, Effect) else Effect(given), strict=True
    ):
        if not fill(array, value):
            raise InputError(f"Its {name} is {value!r}; give one number, or a list of {len(array)}.")
