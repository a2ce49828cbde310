"""The choices that define a score."""

import zlib
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

Mode: TypeAlias = Literal["local", "glocal", "semilocal", "global"]
Algorithm: TypeAlias = Literal["forward", "viterbi"]
Flanks: TypeAlias = Literal["plan7", "free"]

NULLS = ("background", "flat", "train", "match", "geometric", "sequence", "complex", "reverse")


@dataclass(frozen=True)
class Scoring:
    """The defaults are hmmsearch's."""

    mode: Mode = "local"
    algorithm: Algorithm = "forward"
    unihit: bool = False
    null: str = "background"
    """One of NULLS, or "file"."""
    null_frequencies: tuple[tuple[str, float], ...] = ()
    """Each letter with its frequency, for the null "file"."""
    flanks: Flanks = "plan7"
    sensitive: bool = False

    @property
    def key(self) -> str:
        """The one word under which a model stores its calibration for this setting."""
        if self.sensitive:
            return "sensitive"
        null = self.null
        if self.null_frequencies:
            null += f"-{zlib.crc32(repr(sorted(self.null_frequencies)).encode()):08x}"
        if self.mode == "global":
            return "/".join([self.mode, self.algorithm, null])
        return "/".join(
            [self.mode, self.algorithm, "unihit" if self.unihit else "multihit", null, self.flanks]
        )

    def in_global_mode(self) -> "Scoring":
        """What the setting comes to for a general model, which has no other mode."""
        return replace(self, mode="global", unihit=False, flanks="plan7", sensitive=False)
