"""Finds the TFLite runtime that is installed, and says which package to mend if none works."""

import sys
from contextlib import redirect_stderr
from importlib import import_module
from typing import Any

from bmsd.errors import InputError

PACKAGES = {"tflite_runtime": "tflite-runtime", "ai_edge_litert": "ai-edge-litert"}


class _Unheard:
    """For stderr: NumPy prints a page and a traceback when a module was built for another of its versions."""

    def write(self, text: str) -> int:
        return len(text)

    def flush(self) -> None:
        pass


def _find() -> tuple[Any, str]:
    """The first runtime that imports, or else the message. That waits for a network, since much works without one."""
    broken = []
    for name in PACKAGES:
        try:
            with redirect_stderr(_Unheard()):
                return import_module(f"{name}.interpreter"), ""
        except Exception as error:  # a compiled module raises all kinds
            if not (isinstance(error, ModuleNotFoundError) and error.name == name):
                broken.append(_broken(name, error))
    # As pyproject.toml chooses.
    name = "tflite_runtime" if (sys.platform, sys.version_info[:2]) == ("linux", (3, 11)) else "ai_edge_litert"
    return None, broken[0] if broken else _message(name, "is not installed")


def _broken(name: str, error: BaseException) -> str:
    cause = " ".join(str(error.__cause__ or error).split())
    return _message(name, f"is installed but does not load ({cause:.200})")


def _message(name: str, fault: str) -> str:
    wanted = PACKAGES[name] + (" 'numpy<2'" if name == "tflite_runtime" else "")
    return (
        f"{PACKAGES[name]}, the package that runs the networks, {fault}. "
        f"Mend it with `{sys.executable} -m pip install --force-reinstall {wanted}`."
    )


_runtime, _problem = _find()
Interpreter = _runtime and _runtime.Interpreter


def open_interpreter(content: bytes) -> Any:
    """Raises InputError if no runtime works."""
    if not _runtime:
        raise InputError(_problem)
    # The default delegate has no 16-bit kernels: it would only cost memory and print a banner.
    kernels = _runtime.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
    try:
        with redirect_stderr(_Unheard()):
            return Interpreter(model_content=content, num_threads=1, experimental_op_resolver_type=kernels)
    except (ImportError, SystemError) as error:  # it binds to NumPy only now
        raise InputError(_broken(_runtime.__name__.partition(".")[0], error)) from None
