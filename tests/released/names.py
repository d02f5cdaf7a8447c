"""The call of every public function, class and member, as a release promises them."""

import dataclasses
import functools
import inspect

import bhs_jax

# These are returned, and users never construct them.
_RESULTS = (
    *("Band", "Bootstrap", "CrossValidation", "ExcessProperties", "FitResult"),
    *("Backend", "PhaseEquilibrium", "Saturation", "Split", "PhaseEnvelope", "BinaryDiagram"),
    *("ModelInfo", "WithTerms", "Structure", "Profile", "Isotherm", "PairCorrelation"),
)
_PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
_JAX_HOOKS = ("tree_flatten", "tree_unflatten")


def public_members(kind):
    """All that a class has or inherits, from any library, less what every model or term has."""
    roots = [getattr(bhs_jax, name, None) for name in ("Model", "Term")]
    common = [name for root in roots if root in kind.__mro__[1:] for name in vars(root)]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    members = {
        name: member for base in reversed(kind.__mro__) for name, member in vars(base).items()
    }
    return {
        name: member
        for name, member in (members | dict.fromkeys(field.name for field in fields)).items()
        if name in _PROTOCOLS or not name.startswith("_")
        if name not in (*common, *_JAX_HOOKS)
    }


def call(name, function):
    """How a function is called, without its annotations."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}"


def calls(name):
    """That of a public name, then those of its members."""
    item = getattr(bhs_jax, name)
    if not isinstance(item, type):
        yield call(name, item)
        return
    head = call(name, item.__new__ if issubclass(item, tuple) else item.__init__)
    yield f"{name}, a result with {head.removeprefix(name)[1:-1]}" if name in _RESULTS else head
    for key, member in public_members(item).items():
        is_method = inspect.isroutine(member) and not isinstance(member, functools.cached_property)
        is_method = is_method and key not in _PROTOCOLS and _has_signature(getattr(item, key, None))
        yield call(f"{name}.{key}", getattr(item, key)) if is_method else f"{name}.{key}"


def _has_signature(function):
    try:
        return bool(inspect.signature(function))
    except (TypeError, ValueError):  # some of dict's methods have none
        return False
