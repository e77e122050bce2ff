"""What a policy whose decision is one compiled rule does in the same way for frames and for meshes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

from fdenv.core.errors import InputError
from fdenv.core.settings import from_mapping

if TYPE_CHECKING:
    from fdenv.problems.problem import Problem


def _problem_of(given: Any) -> "Problem":
    # Imported late, or an edit to any metric would make every policy compile again.
    from fdenv.problems import problem_of

    return problem_of(given)


def refuse_other_problem(policy: Any, own: "Problem", given: Any) -> None:
    """`given` is an instance, a mesh or the options of an env."""
    if (other := _problem_of(given)) is not own:
        raise InputError(
            f"{type(policy).__name__} schedules a {own.name}; "
            f"for a {other.name}, call make_policy(name, problem={other.name!r})"
        )


class CompiledPolicy:
    options_type: ClassVar[Any]
    env_options: Any
    """The options that the policy needs. They override the evaluation's."""
    _bound: Sequence[Any] = ()

    def parameters(self) -> Any:
        """A named tuple for the rule. Its types must not depend on its values."""
        raise NotImplementedError

    def play(self, instances: Sequence[Any], **env_options: Any) -> Any:
        """A batch with the finished episodes of `instances`, an env each."""
        raise NotImplementedError

    def options(self, wanted: Mapping[str, Any]) -> Any:
        return from_mapping(self.options_type, {**wanted, **self.env_options})

    def bind(self, view: Any) -> Self:
        """Decide for the env, or the envs, whose `view` this is."""
        # Through `vars`, since subclasses are frozen dataclasses.
        vars(self).update(_bound=self._batches_of(view), _memories={})
        return self

    def _batches_of(self, view: Any) -> list[Any]:
        batches = list(dict.fromkeys(v._batch for v in ([view] if hasattr(view, "_batch") else view)))
        for batch in batches:
            refuse_other_problem(self, _problem_of(self.options_type()), batch.options)
        return batches

    def _bound_batches(self) -> Sequence[Any]:
        if not self._bound:
            name = type(self).__name__
            raise InputError(f"{name} reads the env: call policy.bind(env.unwrapped.view) first")
        return self._bound

    def plan(self, instance: Any, duplex: str = "full") -> Any:
        refuse_other_problem(self, _problem_of(self.options_type()), instance)
        return self.play([instance], duplex=duplex).schedule(0)
