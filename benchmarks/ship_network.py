"""A small U-Net that outlines ships in 8-bit amplitudes, and its score. It needs PyTorch."""

import numpy as np
import torch
from scipy import ndimage
from torch import nn
from torch.nn import functional

STEPS, BATCH, PATCH, WIDTH = 600, 8, 64, 8
FOUND_FROM, FALSE_FROM = 0.3, 10  # the overlap at which a ship is found, and the pixels from which a blob counts


def parts(mask):
    return ndimage.label(mask, np.ones((3, 3)))


def as_tensor(images):
    return torch.from_numpy(np.array(images, np.float32))[:, None]


def stage(inputs, outputs):
    layers = []
    for channels in (inputs, outputs):
        layers += [nn.Conv2d(channels, outputs, 3, padding=1), nn.BatchNorm2d(outputs), nn.ReLU()]
    return nn.Sequential(*layers)


class UNet(nn.Module):
    def __init__(self):
        super().__init__()
        widths = [1, WIDTH, 2 * WIDTH, 4 * WIDTH, 4 * WIDTH]
        self.encoder = nn.ModuleList(map(stage, widths[:-1], widths[1:]))
        last = nn.Conv2d(2 * WIDTH, 1, 3, padding=1)
        self.decoder = nn.ModuleList([stage(8 * WIDTH, 2 * WIDTH), stage(4 * WIDTH, WIDTH), last])

    def forward(self, images):
        features, skips = self.encoder[0](images / 128 - 1), []
        for layer in self.encoder[1:]:
            skips.append(features)
            features = layer(functional.max_pool2d(features, 2))
        for layer in self.decoder:
            features = layer(torch.cat([functional.interpolate(features, scale_factor=2), skips.pop()], dim=1))
        return features


def batches(images, masks, random):
    """Patches in random rotations, half of which lie around a ship."""
    ships = []
    for index, mask in enumerate(masks):
        labels, count = parts(mask)
        ships += [(index, np.int_(centre)) for centre in ndimage.center_of_mass(mask, labels, range(1, count + 1))]
    while True:
        places = [ships[at] for at in random.integers(len(ships), size=BATCH // 2)]
        places += [(at, random.integers(images[at].shape)) for at in random.integers(len(images), size=BATCH // 2)]
        patches = []
        for index, centre in places:
            top, left = np.clip(centre - random.integers(8, PATCH - 8, 2), 0, np.subtract(images[index].shape, PATCH))
            box, turns = np.s_[top : top + PATCH, left : left + PATCH], random.integers(4)
            patches.append([np.rot90(each[index][box], turns) for each in (images, masks)])
        yield map(as_tensor, zip(*patches, strict=True))


def trained(images, masks, seed):
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    network = UNet().to(memory_format=torch.channels_last)
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=STEPS)
    for _, (x, y) in zip(range(STEPS), batches(images, masks, np.random.default_rng(seed)), strict=False):
        logits = network(x)
        dice = (2 * (logits.sigmoid() * y).sum() + 1) / (logits.sigmoid().sum() + y.sum() + 1)
        optimiser.zero_grad()
        (functional.binary_cross_entropy_with_logits(logits, y) - dice).backward()
        optimiser.step()
        schedule.step()
    return network.eval()


def outlined(network, image):
    with torch.no_grad():
        return network(as_tensor([image]))[0, 0].numpy() > 0


def scored(network, images, masks):
    """The ships, those found, their mean IoU with what is drawn on them, and the blobs that touch no ship."""
    overlaps, n_false = [], 0
    for image, mask in zip(images, masks, strict=True):
        blobs, (ships, count) = parts(outlined(network, image))[0], parts(mask)
        for number in range(1, count + 1):
            ship = ships == number
            drawn = np.isin(blobs, blobs[ship]) & (blobs > 0)
            overlaps.append((drawn & ship).sum() / (drawn | ship).sum())
        is_false = np.bincount(blobs.ravel()) >= FALSE_FROM
        is_false[[0, *blobs[mask]]] = False
        n_false += is_false.sum()
    return len(overlaps), np.sum(np.array(overlaps) > FOUND_FROM), np.mean(overlaps), n_false
