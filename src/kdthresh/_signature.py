"""Give a public function the options as keywords, for `help`, editors and mypy alike."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast

from kdthresh._options import CommonOptions, Voxels, flags_of

P = ParamSpec("P")
Options = TypeVar("Options", bound=CommonOptions)
Outcome = TypeVar("Outcome", covariant=True)


class WithOptions(Protocol[P, Outcome]):
    def __call__(self, image: Voxels, *args: P.args, **kwargs: P.kwargs) -> Outcome: ...


def takes(
    build: Callable[P, Options],
) -> Callable[[Callable[[Voxels, Options], Outcome]], WithOptions[P, Outcome]]:
    """Turn `function(image, options)` into `function(image, ...)`, with each option."""

    def decorate(function: Callable[[Voxels, Options], Outcome]) -> Any:
        own = inspect.signature(function)
        parameters = [own.parameters["image"], *inspect.signature(build).parameters.values()]

        @functools.wraps(function)
        def public(image: Voxels, *args: P.args, **kwargs: P.kwargs) -> Outcome:
            return function(image, build(*args, **kwargs))

        flags = ((each.name, flags_of(cast(Any, build))[each.name]) for each in parameters[1:])
        lines = (f"{name} : {flag.metavar or 'bool'}\n        {flag.help}" for name, flag in flags)
        public.__doc__ = (function.__doc__ or "").replace("{options}", "\n    ".join(lines))
        # `wraps` copied those of the function, which has only `image` and `options`.
        public.__annotations__ = {each.name: each.annotation for each in parameters}
        public.__annotations__["return"] = own.return_annotation
        vars(public)["__signature__"] = own.replace(parameters=parameters)
        return public

    return decorate
