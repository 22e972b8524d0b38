"""How far apart two colours look to eyes that lack one kind of cone."""

import numpy as np

# On linear RGB: full colour vision, then protanopia, deuteranopia and tritanopia from Machado,
# Oliveira and Fernandes (2009), at full severity.
EYES = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ]
)
XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def linear(srgb):
    srgb = np.asarray(srgb, dtype=float)
    return np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92)


def lab(srgb):
    relative = np.clip(EYES @ linear(srgb), 0, 1) @ XYZ.T / XYZ.sum(axis=1)
    x, y, z = np.where(relative > 0.008856, np.cbrt(relative), 7.787 * relative + 4 / 29).T
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def distances(one, other):
    """The CIE 1976 difference for each kind of eye. About 2 is the least that can be seen."""
    return np.linalg.norm(lab(one) - lab(other), axis=0)


def contrast(one, other):
    """The WCAG ratio. Text needs 4.5."""
    darker, lighter = sorted(XYZ[1] @ linear(colour) + 0.05 for colour in (one, other))
    return lighter / darker
