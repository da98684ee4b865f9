"""What every kind of precoding offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, TypeAlias

from pydantic import Field

from mimoloop import limits
from mimoloop.common.arrays import Complex, stack
from mimoloop.common.sizes import check_count
from mimoloop.common.spec import WHOLE, Spec
from mimoloop.errors import InputError, within

Choice: TypeAlias = dict[str, Any]  # what a radio's driver sets, such as a TPMI and layers
MaxLayers: TypeAlias = Annotated[
    Annotated[int, Field(ge=1, le=limits.TX_ANTENNAS), WHOLE] | None,
    Field(description="Default: as many as the radio has antennas."),
]


class Precoding(Spec):
    """A kind of precoding and its parameters, as a request gives them."""

    kind: str
    max_antennas: ClassVar[int] = limits.TX_ANTENNAS
    shows_covariance: ClassVar[bool] = True  # in a loop's answers

    @abstractmethod
    def for_radio(self, antennas: int) -> "PrecoderSet":
        """The precoders of a radio of that size. Raises `InputError` if there are none."""

    def stored_entries(self) -> int:
        """How many matrix entries the request holds."""
        return 0


class PrecoderSet(ABC):
    """The precoders that one radio can transmit: (M, L) matrices, with a column for each layer.

    Several of them are a (C, M, `max_layers`) stack, padded with zero columns.
    """

    def __init__(self, precoding: Precoding, antennas: int, max_layers: int) -> None:
        self.precoding = precoding
        self.antennas = antennas
        self.max_layers = max_layers

    @abstractmethod
    def start(self) -> Complex:
        """What the radio transmits before anything is known."""

    @abstractmethod
    def nearest(self, matrix: Complex) -> Complex:
        """An allowed precoder near to an (M, L) matrix."""

    @abstractmethod
    def choice(self, precoder: Complex) -> Choice:
        """How an allowed precoder is named."""

    @abstractmethod
    def shortlist(self, beams: Complex) -> Complex:
        """Precoders for a search to start from. beams: the channel's strongest, (M, layers)."""

    def neighbours(self, precoder: Complex, gradient: Complex) -> Complex | None:
        """Precoders worth trying in place of this one, which small steps cannot reach."""
        return None

    @property
    def relaxed(self) -> "PrecoderSet":
        """The set in which gradient steps are taken: this one, or one that `nearest` rounds."""
        return self

    @property
    def is_convex(self) -> bool:
        """Whether the covariances F F^H are a convex set."""
        return False


def precoder_sets(
    precoding: Precoding | Sequence[Precoding], antennas: Sequence[int]
) -> list[PrecoderSet]:
    """One for each radio; alike radios share theirs. Raises `InputError`."""
    is_shared = isinstance(precoding, Precoding)
    each = [precoding] * len(antennas) if isinstance(precoding, Precoding) else list(precoding)
    if len(each) != len(antennas):
        raise InputError("precoding", f"has {len(each)} entries for {len(antennas)} users")
    distinct = {id(own): own for own in each}
    entries = sum(own.stored_entries() for own in distinct.values())
    check_count("precoding", entries, limits.CODEBOOK_ENTRIES, "matrix entries")

    texts = {place: "" if is_shared else own.model_dump_json() for place, own in distinct.items()}
    made: dict[tuple[str, int], PrecoderSet] = {}
    sets = []
    for k, (own, size) in enumerate(zip(each, antennas, strict=True)):
        if (key := (texts[id(own)], size)) not in made:
            with within("precoding" if is_shared else f"precoding[{k}]"):
                made[key] = _for_radio(own, size, k)
        sets.append(made[key])
    return sets


def _for_radio(precoding: Precoding, antennas: int, user: int) -> PrecoderSet:
    try:
        if antennas > precoding.max_antennas:
            cause = f"{precoding.kind} takes at most {precoding.max_antennas:,} antennas"
            raise InputError("", f"{cause}, and phases {limits.PHASE_ELEMENTS:,}")
        return precoding.for_radio(antennas)
    except InputError as error:
        size = f"{antennas:,} antenna{'s' * (antennas > 1)}"
        raise InputError(error.field, f"user {user} has {size}, but {error.cause}") from None


def padded(precoders: Sequence[Complex], sets: Sequence[PrecoderSet]) -> Complex:
    """The precoders as one stack, with room for any precoder of these sets."""
    rows, columns = max(own.antennas for own in sets), max(own.max_layers for own in sets)
    return stack(precoders, (rows, columns))
