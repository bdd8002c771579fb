"""All that is decided before the first shot, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..readout.runs import Form
from ..readout.trace_map import TraceMap
from .bias.conditions import Conditions
from .bias.methods import Method
from .options import Options


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """How some measurements of one circuit, at one input, are to be mitigated.

    Attributes:
        options: The user's options, and what was chosen for those that all methods share.
        methods: Those that ``mitigate`` weighs. Without any, ``options`` name the only method.
        fixed: The names of the options that no method may change.
        maps: The circuits of each scheme. The first serves the methods that name no scheme.
        conditions: What is known of the noise, and the form of the circuit at each scale factor.
        measurements: The places of its measurements among those of the QNode.
        input: Its place among the inputs of a broadcast call, or None.
        budget_share: Its share of that input's shots, where other measurements have a plan of their own.
        is_mixed_by_design: Whether even the noiseless state may be mixed.
        least_shots: The fewest shots that the device takes for a circuit.
        layouts: For each scheme, what the device needs in order to use the same physical qubits again.
    """

    options: Options
    methods: Sequence[Method] = ()
    fixed: Sequence[str] = ()
    maps: Mapping[str, TraceMap]
    conditions: Conditions
    measurements: Sequence[int] = (0,)
    input: int | None = None
    budget_share: float = 1.0
    is_mixed_by_design: bool = False
    least_shots: int = 1
    layouts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def main_scheme(self) -> str:
        return next(iter(self.maps))

    @property
    def main_map(self) -> TraceMap:
        return self.maps[self.main_scheme]

    @property
    def is_counted(self) -> bool:
        """Whether its measurements are found from whole bit strings, and not from the means of words."""
        return any(observable.is_counted for observable in self.main_map.expansion.observables)

    @property
    def forms(self) -> list[Form]:
        """The form of the circuit at each of the ``scale_factors`` of the options, in their order."""
        return [self.conditions.forms[scale] for scale in self.options.scale_factors]

    @property
    def fixed_options(self) -> dict[str, Any]:
        return {name: getattr(self.options, name) for name in self.fixed}

    @property
    def blends(self) -> bool:
        """Whether the value is a blend of the methods. A fixed ``extrapolate`` asks for that of one."""
        return bool(self.methods) and "extrapolate" not in self.fixed

    def settings(self, method: Method) -> Options:
        """Return the options that make ``permutation_filter`` use ``method``, as the fixed ones allow."""
        return settings_of(method, self.options, self.fixed_options)

    def scheme_of(self, method: Method) -> str:
        return method.options().get("scheme", self.main_scheme)

    def scales_of(self, method: Method) -> Sequence[float]:
        """Return the scale factors that ``method`` needs. If it gives the value alone, all fixed ones."""
        return method.scales if self.blends else self.settings(method).scale_factors

    def order_of(self, method: Method) -> int:
        """Return the highest power of the state that ``method`` needs."""
        return self.settings(method).order if method.purifies else 1

    def options_of(self, scheme: str) -> Options:
        """Return the order and design, among other options, with which ``scheme`` is analysed."""
        if not self.methods:
            return self.options
        by_scheme = options_by_scheme(self.methods, self.options, self.fixed_options)
        return by_scheme.get(scheme) or self.settings(self.methods[0])


def settings_of(method: Method, options: Options, fixed: Mapping[str, Any]) -> Options:
    """Return ``options`` with those of ``method``, where they are not ``fixed``."""
    return replace(options, **{**method.options(), **fixed})


def options_by_scheme(
    methods: Sequence[Method], options: Options, fixed: Mapping[str, Any]
) -> dict[str, Options]:
    """Return the options of each scheme that a method names; if none does, those of the first method."""
    naming = [method for method in methods if "scheme" in method.options()] or methods[:1]
    settings = [settings_of(method, options, fixed) for method in naming]
    return {each.scheme: each for each in settings}
