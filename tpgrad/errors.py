"""The one error and the one warning that tpgrad raises."""

from __future__ import annotations

import contextlib
import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator

# The cure for want of memory.
IN_PIECES = (
    "a result in pieces needs memory for just one, if the output is named .pvtu (see Large results "
    "in the manual)"
)


class TpgradError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


class TpgradWarning(UserWarning):
    """The result is valid, but was made in a way that the caller should know about."""


def warn(message: str) -> None:
    """Issue a `TpgradWarning` that points at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("tpgrad."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TpgradWarning, stacklevel=level)


@contextlib.contextmanager
def own_notes() -> Iterator[list[Warning]]:
    """Show no warning of this block, and list tpgrad's own once it has ended."""
    notes: list[Warning] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", TpgradWarning)
        yield notes
    notes += [own.message for own in caught if isinstance(own.message, TpgradWarning)]


def add_sequel(error: BaseException, sentence: str) -> None:
    """Let any `error` say what became of the work. This is `add_note`, which Python 3.10 lacks."""
    vars(error)["__notes__"] = [*sequels(error), sentence]


def sequels(error: BaseException) -> list[str]:
    """What was added to it."""
    return list(getattr(error, "__notes__", ()))


def unknown(kind: str, name: object, choices: Iterable[str]) -> TpgradError:
    """The error for a name that is none of `choices`: it lists them and suggests the nearest."""
    if not (names := list(dict.fromkeys(choices))):
        return TpgradError(f"no {kind} named {name!r}: there are none")
    by_lower_case = {choice.lower(): choice for choice in sorted(names)}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" (did you mean {by_lower_case[nearest[0]]!r}?)" if nearest else ""
    return TpgradError(f"no {kind} named {name!r}{hint}; choose from {', '.join(map(repr, names))}")


def must_be_joined(what: str) -> TpgradError:
    """The refusal of what needs the whole mesh at once."""
    return TpgradError(
        f"{what} needs the whole mesh at once; to have the pieces joined, name "
        "an output of one file, such as .vtu"
    )
