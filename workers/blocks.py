"""Numbers as the bytes of a block, and back, bit for bit.

A block whose length is a multiple of 8 is little-endian doubles. Any other, from format 2 on, is packed: 4 bytes for
the width of a row, and a zlib stream. That holds the second differences from row to row of the doubles' bits, as
integers with their sign in the lowest bit, and has all first bytes, then all second ones, and so on.

Neighbours in a long sweep differ in their last few bytes. Redis's work is mostly the copying of bytes.
"""

import numpy as np
from isal import isal_zlib

from lagwave.model.evaluation import Floats

DOUBLE, BITS, BYTE = np.dtype("<f8"), np.dtype("<i8"), np.dtype("u1")
WIDTH_BYTES = 4
FEWEST_ROWS = 64
WORTH = 0.75  # of the plain size


def plain(values: Floats) -> bytes:
    return values.astype(DOUBLE, copy=False).tobytes()


def packed(values: Floats) -> bytes:
    """Or plain, where that saves little."""
    if len(values) < FEWEST_ROWS or not values.size:
        return plain(values)
    bits = np.ascontiguousarray(values, DOUBLE).reshape(len(values), -1).view(BITS)
    for _ in range(2):
        bits = np.diff(bits, axis=0, prepend=0)
    planes = ((bits << 1) ^ (bits >> 63)).astype(BITS, copy=False).view(BYTE).reshape(-1, 8).T
    block = bits.shape[1].to_bytes(WIDTH_BYTES, "little") + isal_zlib.compress(planes.tobytes(), 1)
    return plain(values) if len(block) > WORTH * 8 * values.size else block + b"\0" * (len(block) % 8 == 0)


def numbers(block: bytes) -> Floats:
    """Flat."""
    if len(block) % 8 == 0:
        return np.frombuffer(block, DOUBLE)
    planes = np.frombuffer(isal_zlib.decompressobj().decompress(block[WIDTH_BYTES:]), BYTE).reshape(8, -1)
    folded = planes.T.copy().view("<u8").reshape(-1, int.from_bytes(block[:WIDTH_BYTES], "little"))
    bits = ((folded >> 1) ^ -(folded & 1)).cumsum(axis=0).cumsum(axis=0)
    values: Floats = bits.astype("<u8", copy=False).view(DOUBLE).ravel()
    return values
