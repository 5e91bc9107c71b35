"""Give a public function the options as keywords, for `help`, editors and mypy alike."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar

from kdthresh._options import FLAGS, Options, Voxels

P = ParamSpec("P")
Outcome = TypeVar("Outcome", covariant=True)


class WithOptions(Protocol[P, Outcome]):
    def __call__(self, image: Voxels, *args: P.args, **kwargs: P.kwargs) -> Outcome: ...


def takes(
    build: Callable[P, Options],
) -> Callable[[Callable[[Voxels, Options], Outcome]], WithOptions[P, Outcome]]:
    """Turn `function(image, options)` into `function(image, classes=None, *, ...)`."""

    def decorate(function: Callable[[Voxels, Options], Outcome]) -> Any:
        own = inspect.signature(function)
        parameters = [own.parameters["image"], *inspect.signature(build).parameters.values()]

        @functools.wraps(function)
        def public(image: Voxels, *args: P.args, **kwargs: P.kwargs) -> Outcome:
            return function(image, build(*args, **kwargs))

        lines = (f"{name} : {f.metavar or 'bool'}\n        {f.help}" for name, f in FLAGS.items())
        public.__doc__ = (function.__doc__ or "").replace("{options}", "\n    ".join(lines))
        vars(public)["__signature__"] = own.replace(parameters=parameters)
        return public

    return decorate
