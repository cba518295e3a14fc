"""Driftscope: when data drifted, where and why, and a repaired model.

The names in `__init__.pyi` are the public interface, and each is imported on first use. All else is private.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("flows")  # a star import should not start Prefect
