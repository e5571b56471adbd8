"""What each scheme that a user can name is able to do."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """A scheme by name.

    Attributes
    ----------
    words : how it resamples, with the fields ``unit`` and ``length``
    independent : whether it draws units independently, so that a resample can be resampled
    reweights : whether it gives each unit a weight, and draws none
    simulates : whether it makes new data, by the user's function
    under_null : whether its replicates show a null hypothesis, and not the estimate's error
    in_blocks, whole_blocks : whether it takes a block length, and whether that must be whole
    predrawn : whether every resample is drawn before any is used
    as_in_r : whether `RRandom` gives R's own draws
    r_name : the ``sim`` of R's ``boot`` that describes it
    """

    name: str
    words: str = ""
    independent: bool = False
    reweights: bool = False
    simulates: bool = False
    under_null: bool = False
    in_blocks: bool = False
    whole_blocks: bool = False
    predrawn: bool = False
    as_in_r: bool = False
    r_name: str = "ordinary"

    @property
    def treats_units_alike(self) -> bool:
        """Whether its units may be clusters, and have the influence values that BCa needs."""
        return self.independent or self.reweights

    @property
    def takes_strata(self) -> bool:
        return not (self.in_blocks or self.simulates)

    @property
    def takes_several_samples(self) -> bool:
        return not (self.in_blocks or self.under_null)


_BLOCKS = "joining circular blocks of "
ORDINARY = Kind("ordinary", "drawing {unit}s with replacement", independent=True, as_in_r=True)
PERMUTATION = Kind(
    "permutation", "permuting the rows", under_null=True, as_in_r=True, r_name="permutation"
)
WILD = Kind("wild", reweights=True)
TWO_WAY = Kind("two-way")
# Those that `boot` offers.
KINDS = {
    kind.name: kind
    for kind in (
        ORDINARY,
        Kind(
            "balanced",
            "drawing {unit}s so that each is used equally often over all the resamples",
            independent=True,
            predrawn=True,
            as_in_r=True,
            r_name="balanced",
        ),
        PERMUTATION,
        Kind("bayesian", "giving the {unit}s random Dirichlet weights", reweights=True),
        Kind(
            "parametric", "simulating new data", simulates=True, as_in_r=True, r_name="parametric"
        ),
        Kind(
            "block",
            _BLOCKS + "{length:g} consecutive rows",
            in_blocks=True,
            whole_blocks=True,
            as_in_r=True,
        ),
        Kind(
            "stationary", _BLOCKS + "consecutive rows, {length:g} long on average", in_blocks=True
        ),
    )
}


def kind_of(name: str) -> Kind:
    """By the name that a result keeps. One that only R has can do none of these things."""
    return {**KINDS, WILD.name: WILD}.get(name) or Kind(name)
