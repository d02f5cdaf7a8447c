"""LLVM's text, compiled for this processor and loaded."""

import functools
import hashlib
import weakref
from typing import Any, NamedTuple

from bhs_jax._compile import cache

loaded: weakref.WeakValueDictionary[str, "MachineCode"] = weakref.WeakValueDictionary()


class Host(NamedTuple):
    llvm: Any
    triple: str
    cpu: str
    features: str


@functools.cache
def host() -> Host:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # as on macOS, where the name of the CPU says it all
        features = ""
    return Host(binding, binding.get_process_triple(), binding.get_host_cpu_name(), features)


class MachineCode:
    """The code is unmapped with this object, so whoever has an address in it must keep it.

    With a `digest`, it is also kept on disk.
    """

    def __init__(self, text: str, optimize: bool = False, digest: str = "") -> None:
        llvm, triple, cpu, features = host()
        target = llvm.Target.from_triple(triple)
        machine = target.create_target_machine(cpu, features, opt=int(optimize), jit=True)

        def emit() -> bytes:  # in a context of its own, since the global one never frees anything
            with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
                return machine.emit_object(module)

        code, self.digest = cache.kept(digest, emit) if digest else emit(), digest
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address = functools.cache(self._engine.get_function_address)


def compiled(text: str, optimize: bool) -> MachineCode:
    key = f"{host().llvm.llvm_version_info} {host()[1:]} {optimize} {text}"
    digest = hashlib.sha256(key.encode()).hexdigest()
    return loaded.get(digest) or loaded.setdefault(digest, MachineCode(text, optimize, digest))
