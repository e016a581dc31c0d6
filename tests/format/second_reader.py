"""Reads the predicted columns of a subfile, by nothing but what docs/format.md says."""

import ctypes
import struct
from collections import Counter
from types import SimpleNamespace

import numpy as np

ZSTD = ctypes.CDLL("libzstd.so.1")
WRAP = 2**64


def ceil(a, b):
    return -(-a // b)


def signed(number):
    return (number + WRAP // 2) % WRAP - WRAP // 2


def unzigzag(number):
    return number >> 1 ^ -(number & 1)


class Bytes:
    def __init__(self, data):
        self.data, self.at = data, 0

    def take(self, size):
        self.at += size
        return self.data[self.at - size : self.at]

    def number(self, code="Q"):
        return struct.unpack("<" + code, self.take(struct.calcsize(code)))[0]

    def varint(self):
        byte = self.number("B")
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def list(self, element):
        return [element() for _ in range(self.number())]

    def text(self):
        return self.take(self.number())

    def map(self, value):
        return dict(self.list(lambda: (self.text().decode(), value())))


def pieces_of_tiers(treelets):
    def ends(n):
        root = min(n, max(128, ceil(n, 80)))
        levels = [min(n, root + 128 * (2**depth - 2)) for depth in range(1, 12)]
        return [0, ceil(n, 800), root] + [min(s for s in levels if s >= ceil(n, d)) for d in (16, 8, 4, 2, 1)]

    return np.diff([ends(n) for n in treelets]).T.ravel().tolist()


class Subfile:
    def __init__(self, path):
        self.data = path.read_bytes()
        self.seen = Counter()  # which of the format's cases have been met
        version, _, _, start, size, directory_size = struct.unpack_from("<IIQQQQ", self.data, 8)
        assert version == 6
        at = Bytes(self.data[start + size :][:directory_size])

        def section():
            offset, length, _ = at.number(), at.number(), at.list(at.number)
            return self.data[start + offset :][:length]

        def blocks():
            _, _, listed, _ = at.number(), at.number(), section(), at.list(lambda: (section(), section()))
            return [self.data[offset:][:n] for offset, n, _ in struct.iter_unpack("<QQQ", listed[8:])]

        at.list(lambda: at.number("I"))
        treelets = at.list(at.number)
        self.slots, _, _ = section(), section(), section()
        self.columns = at.map(blocks)
        self.pieces = pieces_of_tiers(treelets) if at.number("B") else treelets
        self.id_slots = at.list(lambda: (at.text(), at.number("I"), section(), section(), section())[-1])
        ends, ranks = [0] + [entry[0] for entry in struct.iter_unpack("<QQII", section()[8:])], section()
        self.rank_blocks = [ranks[first:end] for first, end in zip(ends, ends[1:], strict=False)]
        self.constants = at.map(at.text)
        self.trends = at.map(
            lambda: (at.number("I"), at.number("B"), np.frombuffer(section(), "<u8").tolist())
        )
        assert at.number("B") == 1 and at.at == directory_size

    def code(self, at, before):
        byte, shift = at.number("B"), 0
        if byte == 192:
            return before
        if byte > 192:
            shift, byte = byte - 192, at.number("B")
        predictor, scale = divmod(byte, 64)
        base = (signed(before.base) >> shift + scale) + unzigzag(at.varint()) << shift + scale
        base += at.varint() if shift else 0
        step = unzigzag(at.varint()) << shift if predictor == 2 else 0
        self.seen.update([f"predictor {predictor}"] + ["shift"] * (shift > 0))
        return SimpleNamespace(predictor=predictor, scale=scale, shift=shift, base=base, step=step)

    def series(self, at, count):
        codes = [SimpleNamespace(predictor=0, scale=0, shift=0, base=0, step=0)]
        for _ in range(ceil(count, 128)):
            codes.append(self.code(at, codes[-1]))
        if size := at.varint():
            room, sizes = ctypes.create_string_buffer(count), [ctypes.c_size_t(n) for n in (count, size)]
            assert ZSTD.ZSTD_decompress(room, sizes[0], at.take(size), sizes[1]) == count
        symbols = room.raw if size else at.take(count)
        numbers = []
        for code in codes[1:]:
            own = symbols[len(numbers) :][:128]
            extra = [max(symbol // 4, 1) - 1 for symbol in own]
            bits = int.from_bytes(at.take(ceil(sum(extra) + len(own) * code.scale, 8)), "little")
            r = [0] * len(own)
            for i in sorted(range(len(own)), key=lambda i: i % 32):
                width = extra[i] + code.scale
                bits, low = divmod(bits, 2**width)
                r[i] = unzigzag((own[i] - 4 * extra[i] << width) + low) << code.shift
            v = [code.base + residual for residual in r]
            if code.predictor == 1:
                curve, v[0] = [int(f"{j:07b}"[::-1], 2) for j in range(128)], v[127]
                for j in range(127):
                    v[curve[j + 1]] = v[curve[j]] + r[curve[j]]
            for i in range(1, len(v) if code.predictor == 2 else 0):
                v[i] = v[i - 1] + code.step + r[i]
            numbers += v
        return np.array([number % WRAP for number in numbers], np.uint64)

    def list(self, at, count):
        if (size := at.varint()) == 0:
            return self.series(at, count)
        self.seen["palette"] += size > 1
        palette = self.series(at, size)
        return palette.repeat(count) if size == 1 else palette[self.series(at, count)]

    def lane(self, at, count, dtype):
        form, unsigned, top = at.number("B"), f"u{dtype.itemsize}", 8 * dtype.itemsize - 1
        self.seen[f"form {form}{dtype.kind}"] += 1
        if form == 0:
            return np.frombuffer(at.take(count * dtype.itemsize), dtype)
        if dtype.kind != "f":
            return self.list(at, count).astype(dtype)
        if form == 1:
            spacing = at.number("B") * 2.0 ** unzigzag(at.varint())
            return (self.list(at, count).view("i8") * spacing).astype(dtype)
        if form == 2:
            z, numbers = at.number("B"), self.list(at, count).tolist()
            bits = [
                (n & 1) << top | (n >> 1) % 2 ** (top - z) << z | (n >> 1 + top - z) % 2**z for n in numbers
            ]
            return np.array(bits, unsigned).view(dtype)
        origin, spacing = at.number("d"), at.number("d")
        near = (origin + self.list(at, count).view("i8") * spacing).astype(dtype)
        return (near.view(unsigned) + self.list(at, count).astype(unsigned)).view(dtype)

    def decode(self, blocks, dtype, lanes):
        frames = []
        for block, n in zip(blocks, self.pieces, strict=True):
            count = ceil(n, 4096)
            at, size = Bytes(block), 128 * ceil(ceil(n, 128), max(count, 1))
            starts = [at.number("I") for _ in range(count - 1)]
            self.seen["frames"] += len(starts)
            for first, start in zip(range(0, n, max(size, 1)), [at.at, *starts][:count], strict=True):
                assert at.at == start
                own = [self.lane(at, min(size, n - first), np.dtype(dtype)) for _ in range(lanes)]
                frames.append(np.stack(own, axis=1))
        return np.concatenate(frames)

    def ranks(self):
        """Of each slot."""
        return (
            self.decode(self.rank_blocks, "u4", 1).ravel()
            if self.rank_blocks
            else np.arange(sum(self.pieces))
        )

    def values(self, key, dtype, lanes):
        """In stored order."""
        if key in self.constants:
            return np.tile(np.frombuffer(self.constants[key], dtype), (sum(self.pieces), 1))
        values = self.decode(self.columns[key], dtype, lanes)
        if key in self.trends:
            lane, b, knots = self.trends[key]
            spans = [divmod(rank, 2**b) for rank in self.ranks().tolist()]
            trend = [(knots[j] + (signed(knots[j + 1] - knots[j]) * t >> b)) % WRAP for j, t in spans]
            values[:, lane] += np.array(trend, np.uint64).astype(dtype)
        return values
