"""A digest of the source that compiled code may rest on."""

import ast
import functools
import hashlib
import sys
from importlib.util import resolve_name
from pathlib import Path

_text_of = functools.cache(Path.read_bytes)
# Read now: if the files are upgraded while Python runs, old code must not be kept as theirs.
for _file in Path(__file__).parents[1].rglob("*.py"):
    _text_of(_file)


def digest_of(*modules: str) -> str:
    """Changes with the code of these modules and of all that they reach by relative imports.

    Comments, docstrings and layout do not count. The modules must have been imported.
    """
    digests, waiting = {}, set(modules)
    while waiting:
        name = waiting.pop()
        digests[name], imports = _parsed(name)
        waiting |= imports - digests.keys()
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@functools.cache
def _parsed(name: str) -> tuple[str, set[str]]:
    module, imports = sys.modules[name], set()
    tree = ast.parse(_text_of(Path(str(module.__file__))))
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = None
        elif isinstance(node, ast.ImportFrom) and node.level:
            source = resolve_name("." * node.level + (node.module or ""), module.__package__)
            for each in node.names:
                submodule = f"{source}.{each.name}"
                imports.add(submodule if submodule in sys.modules else source)
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports & sys.modules.keys()
