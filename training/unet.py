"""The net that both detectors use, and the optimiser of its convolutions."""

import torch
from torch import nn

WIDTHS = (24, 40, 64, 80)  # at a half, a quarter, an eighth and a sixteenth of the size


def conv(inputs, outputs, kernel=3, stride=1):
    layer = nn.Conv2d(inputs, outputs, kernel, stride, 1, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class UNet(nn.Module):
    """From (batch, 3, height, width) in 0..1 to each head's log odds at every pixel.

    It has only layers that every version of OpenCV's `dnn` runs."""

    def __init__(self, heads):
        super().__init__()
        a, b, c, d = WIDTHS
        self.down = nn.ModuleList(
            [
                nn.Sequential(conv(3, 32, 4, 2), conv(32, a)),
                nn.Sequential(conv(a, b, 3, 2), conv(b, b)),
                nn.Sequential(conv(b, c, 3, 2), conv(c, c)),
                nn.Sequential(conv(c, d, 3, 2), conv(d, d)),
            ]
        )
        self.grow = nn.ModuleList(
            nn.ConvTranspose2d(*pair, 2, 2) for pair in ((d, c), (c, b), (b, a))
        )
        self.up = nn.ModuleList(conv(width, width) for width in (c, b, a))
        self.head = nn.ConvTranspose2d(a, heads, 2, 2)
        nn.init.constant_(self.head.bias, -4)

    def forward(self, x):
        x, kept = x * 4 - 1.8, []
        for stage in self.down:
            kept.append(x := stage(x))
        for grow, stage, beside in zip(self.grow, self.up, kept[-2::-1], strict=True):
            x = stage(grow(x) + beside)
        return self.head(x)


class Muon(torch.optim.Optimizer):
    """Momentum, with each layer's step made orthogonal (Jordan et al., 2024). PyTorch's own takes
    only matrices, and works in bfloat16, which most processors are slow at."""

    def __init__(self, weights):
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            for weight in group["params"]:
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                x = weight.grad.lerp(momentum.lerp_(weight.grad, 0.1), 0.9).flatten(1)
                x = x / (x.norm() + 1e-12)
                for _ in range(4):  # Newton and Schulz's iteration
                    gram = x @ x.T
                    x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
                # Batch normalisation makes the size of the weights arbitrary, so it is held.
                weight.mul_(len(weight) ** 0.5 / weight.norm()).sub_(
                    x.view(weight.shape) * group["lr"]
                )
