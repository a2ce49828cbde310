"""The choices that define a score."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Mode: TypeAlias = Literal["local", "glocal", "semilocal", "global"]
Algorithm: TypeAlias = Literal["forward", "viterbi"]
Flanks: TypeAlias = Literal["plan7", "free"]


@dataclass(frozen=True)
class Scoring:
    """The defaults are hmmsearch's."""

    mode: Mode = "local"
    algorithm: Algorithm = "forward"
    unihit: bool = False
    null: str = "background"
    null_frequencies: tuple[float, ...] | None = None
    """The letter frequencies of a null model that was read from a file."""
    flanks: Flanks = "plan7"
    sensitive: bool = False

    @property
    def key(self) -> str:
        """The one word under which a model stores its calibration for this setting."""
        return "/".join(
            [self.mode, self.algorithm, "unihit" if self.unihit else "multihit", self.null, self.flanks]
        )
