"""Calls as text, such as `chain(4) + sphere`, and as data: {"type": "chain", "n": 4, ...}.

The text is parsed, never run.
"""

import ast
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax

from bhs_jax._base import messages
from bhs_jax.specs import arguments

Spec = dict[str, Any]
_LONGEST_TEXT = 10**6


class Calls(NamedTuple):
    builders: Mapping[str, Callable[..., Any]]
    what: str  # they build, for messages
    examples: str

    def read(self, value: Any) -> list[Spec]:
        """Checked specs, with their defaults, from text, a table, or a list of either."""
        if isinstance(value, list):
            return [spec for item in value for spec in self.read(item)]
        return list(map(self._checked, self._parse(value) if isinstance(value, str) else [value]))

    def build(self, spec: Spec) -> Any:
        given = {key: value for key, value in spec.items() if key != "type"}
        try:
            return self.builders[spec["type"]](**given)
        except jax.errors.JAXTypeError:
            raise
        except (TypeError, AttributeError) as error:
            raise ValueError(
                f"{spec['type']} has an argument of the wrong kind ({error})"
            ) from None

    def _checked(self, table: Any) -> Spec:
        if not isinstance(table, dict) or "type" not in table:
            raise ValueError(
                f"{table!r} is no {self.what}: write text such as {self.examples}, or a table "
                f"with a key 'type', one of {', '.join(self.builders)}"
            )
        name = messages.one_of(f"type of {self.what}", table["type"], self.builders)
        given = {key: value for key, value in table.items() if key != "type"}
        spec = {"type": name, **arguments.completed(self.builders[name], given, name)}
        if absent := arguments.missing(self.builders[name], spec):
            raise ValueError(f"{name} needs {' and '.join(absent)}")
        return spec

    def _parse(self, text: str) -> list[Spec]:
        try:
            if len(text) > _LONGEST_TEXT:
                raise SyntaxError
            return list(self._summands(ast.parse(text.strip(), mode="eval").body))
        except (SyntaxError, RecursionError, MemoryError, TypeError):
            raise ValueError(
                f"cannot read {text.strip()[:80]!r} as a {self.what}. Examples: {self.examples}"
            ) from None

    def _summands(self, node: ast.expr) -> Iterator[Spec]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            yield from self._summands(node.left)
            yield from self._summands(node.right)
        elif isinstance(node, ast.Name) and node.id in self.builders:
            yield {"type": node.id}
        else:
            yield self._call(node)

    def _call(self, node: ast.expr) -> Spec:
        if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
            raise SyntaxError
        name = messages.one_of(f"type of {self.what}", node.func.id, self.builders)
        names = list(arguments.parameters_of(self.builders[name]))
        keywords = ((str(keyword.arg), keyword.value) for keyword in node.keywords)
        pairs = [*zip(names, node.args, strict=False), *keywords]
        if len(node.args) > len(names) or len(dict(pairs)) < len(pairs):
            raise ValueError(f"{name} takes each of {', '.join(names)} at most once")
        return {"type": name, **{key: self._value(value) for key, value in pairs}}

    def _value(self, node: ast.expr) -> Any:
        """A literal, a nested call, or a bare name, which refers to a data column."""
        if isinstance(node, ast.List | ast.Tuple):
            return list(map(self._value, node.elts))
        if isinstance(node, ast.Call):
            return self._call(node)
        if isinstance(node, ast.Name):
            return {"true": True, "false": False}.get(node.id, {arguments.COLUMN: node.id})
        try:
            return ast.literal_eval(node)
        except ValueError:
            raise SyntaxError from None
