"""From numba's output to an object file, and from that to a function that ctypes calls.

numba passes an array as its parts, and a tuple as its members. A function takes two pointers before
those, for its result and for an exception, and returns a status.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

_ENTRY = "entry"
_IN_EVERY_PROCESS = {"log", "logf", "sqrt", "sqrtf"}
_SUCCESS = 0, -2  # the second is for "return None"
_C_TYPES = {"p": ctypes.c_void_p, "i": ctypes.c_int64, "d": ctypes.c_double}


def flatten(arguments: tuple[Any, ...]) -> tuple[str, list[Any]]:
    """Their types, as words that start with a letter per value, and the values to pass."""
    types, values = [], []
    for value in arguments:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise TypeError("a kernel takes only contiguous arrays")
            types.append(_array_type(value.ndim, value.dtype))
            data = value.ctypes.data
            values += [None, None, value.size, value.itemsize, data, *value.shape, *value.strides]
        elif isinstance(value, tuple):
            own_types, own_values = flatten(value)
            types.append(own_types)
            values += own_values
        else:
            types.append({int: "i", float: "d"}[type(value)])
            values.append(value)
    return " ".join(types), values


@cache
def _array_type(axes: int, dtype: np.dtype[Any]) -> str:
    return f"ppiip{'ii' * axes}:{dtype.str}"


def compile_for(jitted: Any, arguments: tuple[Any, ...]) -> bytes | None:
    """An object file, or None if numba's output is not of the form that `load` can call."""
    import llvmlite.binding as llvm
    import numba

    signature = tuple(map(numba.typeof, arguments))
    jitted.compile(signature)
    module = llvm.parse_assembly(jitted.inspect_llvm(signature))
    function = module.get_function(jitted.overloads[signature].fndesc.llvm_func_name)
    needed = {own.name for own in module.functions if own.is_declaration}
    needed |= {own.name for own in module.global_variables if own.is_declaration}
    if any(not name.startswith("llvm.") for name in needed - _IN_EVERY_PROCESS):
        return None
    if len(list(function.arguments)) != 2 + len(flatten(arguments)[1]):
        return None
    function.name = _ENTRY
    return bytes(_target().emit_object(module))


def load(code: bytes, types: str) -> Callable[[list[Any]], None]:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    letters = "pp" + "".join(word.partition(":")[0] for word in types.split())
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *(_C_TYPES[letter] for letter in letters))
    function = prototype(engine.get_function_address(_ENTRY))
    engine.detach()  # The code lives as long as the process.

    def call(values: list[Any]) -> None:
        result, exception = (ctypes.byref(ctypes.c_void_p()) for _ in range(2))
        if (status := function(result, exception, *values)) not in _SUCCESS:
            raise RuntimeError(f"a kernel failed with the status {status}")

    return call


@cache
def processor() -> tuple[str, str, str]:
    import llvmlite.binding as llvm

    return (
        llvm.get_process_triple(),
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
    )


def _target() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=3, jit=True)
