"""Input checks, text decoding, atomic output and progress lines."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
if TYPE_CHECKING:
    from collections.abc import Sequence

    from jaxtyping import ArrayLike

    Numbers: TypeAlias = ArrayLike | Sequence[Any]
else:
    Numbers = Any  # `bhs --help` must not load JAX
