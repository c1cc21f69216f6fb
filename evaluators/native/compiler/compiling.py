"""Compiling the kernel's steps into their callers, with numba's cache where that works."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from llvmlite import binding
from numba import config, njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import InlineOverloads, IRLegalization
from numba.core.untyped_passes import InlineClosureLikes

from blackbox.errors import InputError
from blackbox.log import log
from evaluators.native.compiler.rows import widened

if config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but the simulation runs only when it is compiled; unset that variable")

PROGRESS_EVERY_S = 2.5
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}
# The kernel has no closures, and counts no references. The last of these marks where each variable is released.
_NEEDLESS = InlineClosureLikes, InlineOverloads, IRLegalization
_steps: list[Any] = []


class _InlinedLibrary(JITCodeLibrary):
    """numba would make optimized machine code of each step and all that it calls, though that is never run."""

    def _optimize_functions(self, module: Any) -> None:
        """Only what keeps a step small until it is inlined."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, binding.create_pass_builder(self._codegen._tm, binding.create_pipeline_tuning_options()))

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.available_externally


class _WholeLibrary(JITCodeLibrary):
    """The kernel's loops are short and its vectors explicit, so unrolling them only makes compiling slower."""

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = tuning.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Typing:
    """numba's typing context. It would try every overload of an operator again at each use, and in each pass."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, named: Any) -> Any:
        if (key := (function, *kinds, *dict(named).items())) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, kinds, named)
        return self._signatures[key]


class _StepCompiler(Compiler):
    library: type[JITCodeLibrary] = _InlinedLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
        self.state.typingctx = _Typing(self.state.typingctx)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [(stage, name) for stage, name in pipeline.passes if stage not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class WholeCompiler(_StepCompiler):
    library = _WholeLibrary


def step(function: Callable[..., Any]) -> Any:
    """A step of the kernel: always inlined, and free of reference counting. Only compiled code can call it."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiled = njit(forceinline=True, pipeline_class=_StepCompiler, **OPTIONS, **wrappers)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(tuple(map(widened, kinds)), named)
    _steps.append(compiled)
    return compiled


@contextmanager
def showing_progress() -> Iterator[None]:
    """Logs how far compiling has come. Loading from the cache compiles no step, and logs nothing."""
    done, before = threading.Event(), sum(bool(step.overloads) for step in _steps)

    def show() -> None:
        said = "Compiling the simulation. This happens only once."
        while not done.wait(PROGRESS_EVERY_S):
            if (compiled := sum(bool(step.overloads) for step in _steps)) > before:
                log.info("%s %d%%", said, 100 * compiled / (len(_steps) + 1))
                said = "Compiling:"

    threading.Thread(target=show, daemon=True).start()
    try:
        yield
    finally:
        done.set()
