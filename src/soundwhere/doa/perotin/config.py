"""The configuration of Perotin's CRNN. The workflow imports this module, so it must not import PyTorch."""

from dataclasses import dataclass
from typing import Literal

from soundwhere.nn.constraints import check_positive, check_probability


@dataclass(frozen=True)
class CrnnConfig:
    """The layers of a `Crnn`. The defaults are the paper's single-source Intensity-CRNN."""

    channels: int = 6
    bins: int = 513
    classes: int = 429
    filters: tuple[int, int, int] = (64, 64, 64)
    lstm_units: int = 64
    gates: Literal["hard_sigmoid", "sigmoid"] = "hard_sigmoid"
    pool_before_norm: bool = False
    dropout: float = 0.2
    recurrent_dropout: float = 0.2
    output_bias: float = 0.0
    """The initial bias of the output layer."""

    def __post_init__(self) -> None:
        check_positive(self, "channels", "bins", "classes", "filters", "lstm_units")
        check_probability(self, "dropout", "recurrent_dropout")
        if self.output_bias > 0:
            raise ValueError(f"output_bias must be at most 0, because training clips biases; got {self.output_bias}")
