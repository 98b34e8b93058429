"""The network of the estimates in PyTorch. `vidshear.pipeline.estimates.pooled` is the same."""

import torch
from torch import Tensor, nn

from vidshear.weights.model import ModelWeights


class Pooling(nn.Module):
    def __init__(self, features: int, entry: int, width: int, heads: int = 1) -> None:
        super().__init__()
        sizes = {"entry": (features, entry), "inner": (entry, width)}
        sizes |= {"attention": (width, heads), "head": (heads * width, width), "exit": (width, 1)}
        self.weights = nn.ParameterDict(
            {name: nn.Parameter(torch.randn(1, m + 1, n) / m**0.5) for name, (m, n) in sizes.items()}
        )

    def matrices(self) -> dict[str, Tensor]:
        return {name: stack[0] for name, stack in self.weights.items()}

    def export(self) -> str:
        return ModelWeights.of({name: m.detach().numpy() for name, m in self.matrices().items()}).to_json()

    def pooled(self, features: Tensor) -> Tensor:
        """For (examples, patches, features)."""
        w = self.matrices()

        def layer(x: Tensor, name: str) -> Tensor:
            return nn.functional.linear(x, w[name][:-1].T, w[name][-1])

        hidden = layer(layer(features, "entry").relu(), "inner").relu()
        found = layer(hidden, "attention").clamp(-8, 8).softmax(1).transpose(1, 2) @ hidden
        return layer(layer(found.flatten(1), "head").relu(), "exit")[:, 0]
