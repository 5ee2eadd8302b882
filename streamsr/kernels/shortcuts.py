"""Spares numba the LLVM work whose result no kernel uses, which is a quarter of the time to compile.

numba has no public way in. Should it rename these parts, compiling only takes longer.
"""

from typing import Any

from llvmlite.binding import Linkage, parse_assembly
from numba.core.compiler import Compiler

_USED = "_optimize_functions", "_optimize_final_module", "_final_module", "_shared_module"


class KernelCompiler(Compiler):
    """Leaves out the passes over single functions, which those over the whole module repeat."""

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        if all(hasattr(library, name) for name in _USED):
            library.enable_object_caching()
            self.shorten(library)
            self.state.library = library
        return super().compile_extra(function)

    def shorten(self, library: Any) -> None:
        def set_layout(module: Any) -> None:
            module.data_layout = str(library.codegen.target_data)

        library._optimize_functions = set_layout


class PartCompiler(KernelCompiler):
    """A part only ever runs within a kernel, so it is neither optimised nor made into machine code alone."""

    def shorten(self, library: Any) -> None:
        def set_aside() -> None:
            library._shared_module = whole = library._final_module
            for part in whole.functions:
                if not part.is_declaration and part.linkage == Linkage.external:
                    part.linkage = Linkage.linkonce_odr
            # numba still looks up the variable that points to the part's environment.
            kept = (str(variable) for variable in whole.global_variables if "NumbaEnv" in variable.name)
            library._final_module = parse_assembly("\n".join(kept))

        super().shorten(library)
        library._optimize_final_module = set_aside
