"""The text of an export's C interface, of its wrapper, and of the class on top."""

from typing import NamedTuple

from ._calls import Call, Export

# In the order of the library's LoopStatus.
_STATUSES = {
    "success": "The plan is optimal.",
    "partial": "A limit on iterations or time was met, and the plan is usable: the rule in real time.",
    "relaxed": "Likewise, but the constraints contradicted each other, and the plan violates them least.",
    "infeasible": "From here on there is no new plan.",
    "not_finite": "A NaN or an infinity.",
    "unfinished": "A limit was met, and allow_partial is off.",
    "failed": "The message says why.",
    "invalid": "A wrong call, or crossed limits.",
}


class _Form(NamedTuple):
    parameters: str  # In C, after the controller.
    body: str  # Of the C function.
    method: str


_FORMS = {
    "solve": _Form(
        ", const double* {key}",
        'solve(c, "{key}", {key})',
        "[[nodiscard]] Status {name}(const {array}& {key}) {{ return Status({c}(get(), {key}.data())); }}",
    ),
    "action": _Form("", "{action}", "void {name}() {{ check({c}(get())); }}"),
    "get": _Form(", double* out", 'get(c, "{key}", 0, out)', "{array} {name}() const {{ return read<{array}>({c}); }}"),
    "get_stage": _Form(
        ", int t, double* out",
        'get(c, "{key}", t, out)',
        "{array} {name}(int t) const {{ return read<{array}>({c}, t); }}",
    ),
    "set": _Form(
        ", const double* in",
        'set(c, "{key}", 0, in)',
        "void {name}(const {array}& in) {{ check({c}(get(), in.data())); }}",
    ),
    "set_stage": _Form(
        ", int t, const double* in",
        'set(c, "{key}", t, in)',
        "void {name}(const {array}& in, int t = kAll) {{ check({c}(get(), t, in.data())); }}",
    ),
    "set_number": _Form(
        ", double value", 'set(c, "{key}", 0, &value)', "void {name}(double value) {{ check({c}(get(), value)); }}"
    ),
    "set_series": _Form(
        ", int steps, const double* in",
        'set(c, "{key}", steps, in)',
        "void {name}(const double* in, int steps) {{ check({c}(get(), steps, in)); }}\n"
        "  void {name}(const {array}& in) {{ {name}(in.data(), 1); }}",
    ),
}


def files_of(export: Export) -> dict[str, str]:
    return {
        f"{export.prefix}.h": _c_header(export),
        f"{export.prefix}.hpp": _class(export),
        f"{export.prefix}.cpp": _wrapper(export),
    }


def _filled(text: str, export: Export, call: Call) -> str:
    array = call.size if isinstance(call.size, str) else f"Array<{call.size}>"
    action = f"shift(c, {call.key})" if call.key else f"{call.name}(c)"
    return text.format(name=call.name, key=call.key, array=array, c=f"{export.prefix}_{call.name}", action=action)


def _signature(export: Export, call: Call) -> str:
    return _filled(f"int {{c}}({export.prefix}* c{_FORMS[call.kind].parameters})", export, call)


def _c_header(export: Export) -> str:
    prefix, upper = export.prefix, export.prefix.upper()
    statuses = "\n".join(f"  {upper}_{name.upper()}, /* {doc} */" for name, doc in _STATUSES.items())
    sizes = "".join(f",\n  {upper}_{name.upper()}_SIZE = {size}" for name, size in export.arrays.items())

    def declared(call: Call) -> str:
        count = export.arrays.get(str(call.size), call.size)
        return (
            (f"\n/* {call.doc} */\n" if call.doc else "")
            + f"{_signature(export, call)};"
            + (f" /* {count} */" if count else "")
        )

    calls = "\n".join(map(declared, export.calls))
    return f"""/* The controller "{export.name}" in C. A call returns a status; after it stands its array's length. */
#pragma once

#ifdef __cplusplus
extern "C" {{
#endif

enum {{
{statuses}
}};

enum {{
  {upper}_ALL = -1, /* As a stage. */
  {upper}_HORIZON = {export.horizon}{sizes}
}};

typedef struct {prefix} {prefix};

/* Only this call allocates. It gives NULL if memory runs out. One thread at a time may use a controller. */
{prefix}* {prefix}_create(void);
void {prefix}_destroy({prefix}* c);

/* Why the last call that failed did so. */
const char* {prefix}_message(const {prefix}* c);
{calls}

#ifdef __cplusplus
}}
#endif
"""


def _class(export: Export) -> str:
    prefix, name = export.prefix, export.class_name
    arrays = "\n".join(f"  using {array} = Array<{size}>;" for array, size in export.arrays.items())
    methods = "\n".join(
        (f"\n  /// {call.doc}\n" if call.doc else "") + "  " + _filled(_FORMS[call.kind].method, export, call)
        for call in export.calls
    )
    return f"""// The controller "{export.name}".
#pragma once

#include <array>
#include <memory>
#include <stdexcept>

#include "{prefix}.h"

/// Only the constructor allocates. A solve returns a status; any other call throws std::invalid_argument on misuse.
class {name} {{
 public:
  template <std::size_t Size>
  using Array = std::array<double, Size>;
{arrays}
  static constexpr int kHorizon = {export.horizon}, kAll = -1;

  /// The C header explains them.
  enum class Status {{ {", ".join(_STATUSES)} }};
  static bool is_usable(Status status) {{ return status <= Status::relaxed; }}
  const char* message() const {{ return {prefix}_message(get()); }}

  {name}() {{
    if (!handle_) throw std::bad_alloc();
  }}
{methods}

 private:
  using Handle = {prefix};

  Handle* get() const {{ return handle_.get(); }}
  void check(int status) const {{
    if (status != 0) throw std::invalid_argument(message());
  }}
  template <class Out, class Call, class... Stage>
  Out read(Call call, Stage... t) const {{
    Out out{{}};
    check(call(get(), t..., out.data()));
    return out;
  }}

  std::unique_ptr<Handle, void (*)(Handle*)> handle_{{{prefix}_create(), {prefix}_destroy}};
}};
"""


def _wrapper(export: Export) -> str:
    prefix = export.prefix
    calls = "\n".join(
        f"{_signature(export, call)} {{ return api::{_filled(_FORMS[call.kind].body, export, call)}; }}"
        for call in export.calls
    )
    return f"""#include "{prefix}.h"

#include <proxlq/detail/control/c_calls.hpp>

namespace api = proxlq::detail::control;

struct {prefix} : api::Handle {{}};

std::unique_ptr<api::Loop> make_{prefix}();

{prefix}* {prefix}_create() {{ return api::create<{prefix}>(make_{prefix}); }}
void {prefix}_destroy({prefix}* c) {{ delete c; }}
const char* {prefix}_message(const {prefix}* c) {{ return api::message(c); }}

{calls}
"""
