"""The C source of CasADi functions. What C cannot hold is refused by name, and the user's text stays text."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

_NO_CODE = (
    "CasADi can generate no C for a part of this stage, as for a Python callback or an integrator{}. "
    "Give the stage rate and dt, with integrator='radau' if it is stiff or has algebraic states"
)

# What ends a comment or a string, or means something in a format.
_UNSAFE = re.compile(r'\*/|["\\%\n\r]')

# What stands before and after a text that CasADi copies: an argument's name, an assertion's message, a monitor's label.
_PLACES = ((r"[(,]", r"[\[,)]"), (r"/\* ", r" \*/"), (r'PRINTF\("', r':\\n"'))


class Code(NamedTuple):
    source: str
    has_state: bool  # In static memory, as a solver inside a function has.


def generate(functions: list[Any], prefix: str = "stage") -> Code:
    generator = ca.CodeGenerator(prefix, {"verbose": False})
    try:
        for function in functions:
            generator.add(function)
    except RuntimeError as error:
        raise ValueError(_NO_CODE.format("")) from error
    texts = {text for function in functions for text in _strings_of(function) if _UNSAFE.search(text)}
    source = _defused(generator.dump(), texts)
    _refuse_what_c_lacks(source, functions)
    return Code(source, bool(re.search(r"CASADI_MAX_NUM_THREADS|^static (?!const)[^(\n]*;", source, re.MULTILINE)))


def _strings_of(function: Any) -> Iterable[str]:
    """Every string in a function's graph, and some bytes that only look like one.

    No call lists them, but the serialization has them all: two letters for each byte, and a length before each string.
    """
    if function.is_a("SXFunction") and not function.find_functions():
        return
    try:
        letters = np.frombuffer(function.serialize().encode(), np.uint8) - ord("a")
    except RuntimeError as error:
        raise ValueError(_NO_CODE.format("")) from error
    data = (letters[::2] | letters[1::2] << 4).tobytes()
    for found in re.finditer(rb"(?s)(?=(...\0)[^\0])", data):
        begin, length = found.end(1), int.from_bytes(found[1], "little")
        if length and begin + length <= len(data) and data.find(0, begin, begin + length) < 0:
            yield data[begin : begin + length].decode(errors="replace")


def _defused(source: str, texts: set[str]) -> str:
    for text in sorted(texts, key=lambda one: (-len(one), one)):
        pattern = r"\n *".join(re.escape(line.lstrip(" ") if k else line) for k, line in enumerate(text.split("\n")))
        for before, after in _PLACES:
            source = re.sub(f"(?<={before}){pattern}(?={after})", _UNSAFE.sub("_", text), source)
        if len(text.strip()) > len("*/") and re.search(pattern, source):  # A shorter one is also found in honest C.
            raise ValueError(f"the text {text!r} in this stage would become C code: use letters and digits")
    return source


def _refuse_what_c_lacks(source: str, functions: list[Any]) -> None:
    for inner in (one for function in functions for one in function.find_functions(-1)):
        if inner.is_a("External", True) or "External" in inner.class_name():
            raise ValueError(
                f"this stage calls {inner.name()}, a casadi.external, whose library its own code cannot find. "
                "Use the function that the library was generated from"
            )
    if found := re.search(r"^ *#error (.*)", source, re.MULTILINE):
        if solver := re.match(r"(\w+) does not support code generation", found[1]):
            raise ValueError(f"CasADi can generate no C for {solver[1]}. Solve with 'qr' or 'ldl', or with SX symbols")
        raise ValueError(_NO_CODE.format(f" ({found[1].strip()})"))
    if re.search(r"(?<!\w)erfinv\(", source):
        raise ValueError("C has no erfinv, so a stage that calls it cannot run. Use an interpolant of it")
