"""What LLVM does with a kernel, and what it is spared.

numba would optimise each part of a kernel with all that is under it, and generate machine code that nothing
calls. Here the parts stay as they were written until the whole kernel is optimised, once.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.llvm_bindings import create_pass_builder

# numba's passes for closures and for expressions on whole arrays. A kernel has neither.
NEEDLESS = ("inline_closure_likes", "nopython_rewrites")


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Kernels are vectorised as they are written. Tuned for this CPU, LLVM would unroll every short loop."""
        plain = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu="generic", features=self._codegen._tm_features
        )
        builder = create_pass_builder(plain, opt=2)
        builder.getModulePassManager().run(self._final_module, builder)


class _PartLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    # numba goes on to prepare a call from Python, which never comes.
    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> "_PartLibrary":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class KernelCompiler(Compiler):
    library = _KernelLibrary

    def define_pipelines(self) -> Any:
        (passes,) = super().define_pipelines()
        passes.passes = [(one, about) for one, about in passes.passes if one.name() not in NEEDLESS]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(KernelCompiler):
    library = _PartLibrary
