"""Turn templates into importable modules, so that numba's disk cache holds their machine code."""

import hashlib
import importlib.util
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import jinja2

from bayes_epi.files import atomic, cache_folder

_importing = threading.RLock()  # a Dask worker may run tasks in several threads


def generate(template: Path, **context: Any) -> ModuleType:
    """Render a template after an import of ``special.py``, and import the result."""
    source = jinja2.Template(
        template.read_text(encoding="utf-8"),
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    ).render(context)
    with _importing:
        special = _load("special", Path(__file__).with_name("special.py").read_text("utf-8"))
        header = f"import numpy as np\nfrom {special.__name__} import *\n"
        return _load(template.name.partition(".")[0], header + source + "\n")


def _load(kind: str, source: str) -> ModuleType:
    """Import source under a name made from its hash: changed code never meets a stale cache."""
    name = f"bayes_epi_{kind}_{hashlib.sha256(source.encode()).hexdigest()[:20]}"
    if name not in sys.modules:
        path = cache_folder() / "kernels" / f"{name}.py"
        if not path.exists():
            with atomic(path) as draft:
                draft.write_text(source, encoding="utf-8")
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
