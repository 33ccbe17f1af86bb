"""Imports the daemon's libraries without the parts that it never uses, and which would take about 8 MiB."""

import sys
from importlib import import_module
from types import ModuleType

LIBRARIES = ("asyncio", "hashlib", "hmac", "numpy")
HIDDEN = ("ssl", "_hashlib")
"""OpenSSL, which asyncio and hashlib do without. A driver that needs it can still import it later."""
DEFERRED = ("numpy.fft", "numpy.polynomial", "numpy.random")
"""NumPy 1 imports these whether or not they are used. Not numpy.ma: np.median would load it, and stall the loop."""


class _Deferred(ModuleType):
    """Stands in for a module, and imports it when something in it is first asked for."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # the import system asks for these
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def import_libraries() -> None:
    """Call it before anything else imports them."""
    hidden = [name for name in HIDDEN if name not in sys.modules]
    deferred = {name: _Deferred(name) for name in DEFERRED if name not in sys.modules}
    sys.modules.update(dict.fromkeys(hidden) | deferred)  # type: ignore[arg-type]
    try:
        for name in LIBRARIES:
            import_module(name)
    finally:
        for name in hidden:
            del sys.modules[name]
        for module in deferred.values():
            module.withdraw()
