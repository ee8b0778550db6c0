"""How a message becomes bytes. Only numbers, text and arrays can be sent: never code or a model."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

Array = np.ndarray


class Message(msgspec.Struct, array_like=True, tag=True):
    """Base of everything that crosses a transport. A subclass is known to the wire once it is defined."""

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        message_list.cache_clear()
        _decoder.cache_clear()


@functools.cache
def _code(kind: np.dtype) -> str:
    """One letter where it means the same on every system. "l" does not: it has 32 bits on Windows."""
    return kind.char if kind.char in "d?" and kind.isnative else "q" if kind == "<i8" else kind.str


def _pack(value: object) -> object:
    if isinstance(value, np.ndarray):
        return _code(value.dtype), value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"a {type(value).__name__} cannot be sent")


def unpack_array(_: type, packed: Any) -> Array:
    """The decoding hook for arrays. They come out read-only."""
    code, shape, data = packed
    if code != "d" and np.dtype(code).hasobject:  # its bytes would be taken for addresses
        raise ValueError("an array of objects cannot be read")
    return np.ndarray(shape, _long(shape, data) if code == "l" else code, data)


def _long(shape: Sequence[int], data: bytes) -> str:
    """Stored runs may name integers by "l", whose width shows only in the length of the data."""
    return "<i4" if len(data) == 4 * math.prod(shape) > 0 else "<i8"


def _kinds(base: type) -> list[type]:
    children: list[type] = base.__subclasses__()
    return [kind for child in children for kind in (child, *_kinds(child))]


@functools.cache
def message_list() -> Any:
    """The type of a list of messages, of all the kinds that are defined by now."""
    either = functools.reduce(operator.or_, _kinds(Message))
    return list[either]  # type: ignore[valid-type]


@functools.cache
def _decoder() -> msgspec.msgpack.Decoder:
    return msgspec.msgpack.Decoder(message_list(), dec_hook=unpack_array)


_encoder = msgspec.msgpack.Encoder(enc_hook=_pack)


def encode(messages: Sequence[Message]) -> bytes:
    return _encoder.encode(messages)


def decode(payload: bytes) -> list[Message]:
    return _decoder().decode(payload)


def freeze(value: object) -> bytes:
    """Plain data and arrays as bytes, for state that is kept and handed back unread."""
    return _encoder.encode(value)


def thaw(payload: bytes, kind: Any) -> Any:
    return msgspec.msgpack.decode(payload, type=kind, dec_hook=unpack_array)
