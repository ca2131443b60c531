"""The models of the training benchmark in PyTorch. Calling one on a batch gives the loss that latentstream reports."""

import math
from itertools import pairwise

import torch
import torch.nn.functional as F
from torch import Tensor, nn


def mlp(sizes: list[int], activation: type[nn.Module] = nn.ReLU) -> nn.Sequential:
    layers = [layer for a, b in pairwise(sizes) for layer in (nn.Linear(a, b), activation())]
    return nn.Sequential(*layers[:-1])


def bits(x: Tensor) -> Tensor:
    return (x > torch.rand_like(x)).float()


def cross_entropy(logits: Tensor, x: Tensor) -> Tensor:
    return F.binary_cross_entropy_with_logits(logits, x, reduction="sum") / len(x)


class Peer(nn.Module):
    learning_rate = 1e-3

    @torch.no_grad()
    def restart(self) -> None:
        """In place, so that a compiled model stays compiled."""
        for layer in self.modules():
            if isinstance(layer, (nn.Linear, nn.Conv2d, nn.ConvTranspose2d)):
                nn.init.xavier_uniform_(layer.weight)
                layer.bias.zero_()

    def losses(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """What to descend, and what to report."""
        loss = self(x)
        return loss, loss.detach()


class Vae(Peer):
    def __init__(self, sizes: list[int], latent: int, gaussian: bool = False) -> None:
        super().__init__()
        self.encoder, self.decoder = mlp([*sizes, 2 * latent]), mlp([latent, *reversed(sizes)])
        self.excess = nn.Parameter(torch.empty(sizes[0])) if gaussian else None

    def restart(self) -> None:
        super().restart()
        if self.excess is not None:
            nn.init.constant_(self.excess, -1.5)

    def forward(self, x: Tensor) -> Tensor:
        x = bits(x) if self.excess is None else x
        mean, log_variance = self.encoder(x).chunk(2, 1)
        deviation = (0.5 * log_variance).exp()
        output = self.decoder(mean + deviation * torch.randn_like(mean))
        kl = 0.5 * (mean.square() + deviation.square() - log_variance - 1).sum() / len(x)
        if self.excess is None:
            return kl + cross_entropy(output, x)
        variance = self.excess.exp() + 0.03**2
        return kl + 0.5 * ((x - output).square().mean(0) / variance + (2 * math.pi * variance).log()).sum()


class Sinkhorn(Peer):
    def __init__(self) -> None:
        super().__init__()
        self.encoder, self.decoder = mlp([784, 512, 256, 10]), mlp([10, 256, 512, 784])

    def forward(self, x: Tensor) -> Tensor:
        x = bits(x)
        code = F.normalize(self.encoder(x))
        cost = 2 - 2 * code @ F.normalize(torch.randn_like(code)).T
        # Costs on a sphere are small enough for plain scaling, which is much faster than the log domain.
        kernel, rows = (-10 * cost).exp(), torch.ones(len(x))
        for _ in range(50):
            columns = (rows @ kernel).reciprocal()
            rows = (kernel @ columns).reciprocal()
        return cross_entropy(self.decoder(code), x) + 100 * rows @ (kernel * cost) @ columns / len(x)


class Sliced(Peer):
    learning_rate = 3e-3

    def __init__(self) -> None:
        super().__init__()
        self.energy = mlp([784, 256, 128, 1], nn.SiLU)
        self.centre, self.log_precision = nn.Parameter(torch.empty(784)), nn.Parameter(torch.empty(784))

    def restart(self) -> None:
        super().restart()
        nn.init.zeros_(self.centre)
        nn.init.constant_(self.log_precision, -2 * math.log(0.5))

    def forward(self, x: Tensor) -> Tensor:
        # A view, because the counter of operations cannot follow a gradient to a leaf.
        x = (x + 0.5 * torch.randn_like(x)).requires_grad_().view_as(x)
        direction = (torch.rand_like(x) > 0.5) * 2.0 - 1
        precision = self.log_precision.exp() + 0.05
        (pull,) = torch.autograd.grad(self.energy(x).sum(), x, create_graph=True)
        (bend,) = torch.autograd.grad((pull * direction).sum(), x, create_graph=True)
        score = (self.centre - x) * precision - pull
        return (0.5 * score.square().sum() - (bend * direction).sum()) / len(x) - precision.sum()


class Residual(nn.Sequential):
    def __init__(self) -> None:
        super().__init__(nn.ReLU(), nn.Conv2d(32, 32, 3, padding=1), nn.ReLU(), nn.Conv2d(32, 32, 1))

    def forward(self, x: Tensor) -> Tensor:
        return x + super().forward(x)


class LeakySigmoid(nn.Module):
    """As latentstream's `network.leastSlope`. With a plain sigmoid this network learns a blank image."""

    def forward(self, logits: Tensor) -> Tensor:
        value = logits.sigmoid()
        return value + (value * (value - 1) + 0.05).relu().detach() * (logits - logits.detach())


class CodePrior(nn.Module):
    """latentstream trains this autoregressive prior in every step, so the peer does too."""

    def __init__(self) -> None:
        super().__init__()
        self.embed, self.unembed = nn.Embedding(64, 8), nn.Linear(8, 64)
        self.write, self.read = nn.Parameter(0.1 * torch.randn(49, 8, 64)), nn.Parameter(0.1 * torch.randn(49, 64, 8))

    def forward(self, codes: Tensor) -> Tensor:
        written = self.embed(codes.T) @ self.write
        logits = self.unembed((written.cumsum(0) - written).relu() @ self.read)
        return F.cross_entropy(logits.flatten(0, 1), codes.T.flatten(), reduction="sum") / len(codes)


class Quantised(Peer):
    def __init__(self) -> None:
        super().__init__()
        down = [nn.Conv2d(1, 16, 4, 2, 1), nn.ReLU(), nn.Conv2d(16, 32, 4, 2, 1)]
        up = [nn.ConvTranspose2d(32, 16, 4, 2, 1), nn.ReLU(), nn.ConvTranspose2d(16, 1, 4, 2, 1), LeakySigmoid()]
        self.encoder = nn.Sequential(*down, Residual(), Residual(), nn.ReLU(), nn.Conv2d(32, 8, 1))
        self.decoder = nn.Sequential(nn.Conv2d(8, 32, 3, padding=1), Residual(), Residual(), nn.ReLU(), *up)
        self.prior = CodePrior()
        self.register_buffer("sums", torch.empty(64, 8))
        self.register_buffer("counts", torch.empty(64, 1))
        self.to(memory_format=torch.channels_last)

    def restart(self) -> None:
        super().restart()
        self.sums.normal_(0, 1e-7)
        self.counts.fill_(1e-6)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        images = x.view(-1, 1, 28, 28)
        encoded = self.encoder(images).permute(0, 2, 3, 1).reshape(-1, 8)
        with torch.no_grad():
            vectors = self.sums / self.counts
            codes = torch.addmm(vectors.square().sum(1), encoded, vectors.T, alpha=-2).argmin(1)
            chosen, share = vectors[codes], len(codes) / 64
            counts = self.counts.mul(0.99).index_add(0, codes, torch.full((len(codes), 1), 0.01))
            sums = self.sums.mul(0.99).index_add(0, codes, encoded, alpha=0.01)
            dead = counts < 0.03 * share
            self.sums.copy_(torch.where(dead, share * encoded[torch.randint(len(codes), (64,))], sums))
            self.counts.copy_(torch.where(dead, share, counts))
        passed = (encoded + (chosen - encoded).detach()).view(-1, 7, 7, 8).permute(0, 3, 1, 2)
        loss = F.mse_loss(self.decoder(passed), images) + 0.25 * F.mse_loss(encoded, chosen)
        return loss + self.prior(codes.view(-1, 49)), loss.detach()

    def losses(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return self(x)


PEERS = {
    "vae": lambda: Vae([784, 256, 128], 20),
    "large": lambda: Vae([784, 512, 256], 32),
    "table": lambda: Vae([32, 64, 64], 8, gaussian=True),
    "sae": Sinkhorn,
    "ssm": Sliced,
    "conv": Quantised,
}
