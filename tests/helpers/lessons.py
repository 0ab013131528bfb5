"""Parts of a lesson's own code, run on other inputs than the lesson's."""

import ast
from types import SimpleNamespace

from tests.helpers.support import EXAMPLES


def lesson(number, names, **inputs):
    """Run its imports, and the statements that set any of these names. The rest is `inputs`."""
    (path,) = EXAMPLES.glob(f"{number:02}_*.py")
    tree, wanted = ast.parse(path.read_text(encoding="utf-8")), set(names.split())
    tree.body = [each for each in tree.body if _is_import(each) or _names_set(each) & wanted]
    exec(compile(tree, path, "exec"), inputs)
    assert wanted <= set(inputs)
    return SimpleNamespace(**inputs)


def _is_import(statement):
    is_import = isinstance(statement, ast.Import | ast.ImportFrom)
    return is_import and "matplotlib" not in ast.unparse(statement)


def _names_set(statement):
    if isinstance(statement, ast.FunctionDef):
        return {statement.name}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {name.id for name in names if isinstance(name.ctx, ast.Store)}
