"""Walks the blocks of an Avro container within our limits on size. fastavro decodes the records in each.

`fastavro.reader` (1.14) would do both, but is not used, for these reasons:

- It unpacks a block of any size, with no way to set a limit: a deflated file of 0.3 MB took 600 MB of memory.
- It refuses snappy, which Spark writes, without a further package.
- It takes a file that is cut off inside a block's count of records for a whole one.
"""

import io
import json
import zlib
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa

from gwhostdb.errors import InputError, first_line
from gwhostdb.tables.files import OpenFile, cut_off, too_large
from gwhostdb.tables.log import quoted

MAGIC = b"Obj\x01"

_MAX_BLOCK_BYTES = 200_000_000
_SYNC_BYTES = 16  # of the marker that follows the header and every block
_CHECKSUM_BYTES = 4
_HEADER_SCHEMA = {"type": "map", "values": "bytes"}
# Avro and snappy write an integer seven bits to a byte, and set the top bit of each byte but the last.
_MORE_BYTES_BIT = 0x80
_VALUE_BITS = 0x7F
_MAX_INTEGER_BYTES = 10


def read_records(file: OpenFile) -> Iterator[object]:
    """Yield each record of a container. One that is damaged, or too large once unpacked, is refused."""
    import fastavro

    try:
        file.stream.seek(len(MAGIC))
        header = _decode(file.stream, _HEADER_SCHEMA)
        sync_marker = file.stream.read(_SYNC_BYTES)
        schema = fastavro.parse_schema(json.loads(header["avro.schema"]))
        codec = header.get("avro.codec", b"null").decode()
        unpacked_bytes = 0
        for count in iter(lambda: _read_record_count(file.stream), None):
            content = _unpack(_read_block(file.stream, sync_marker), codec, file.label)
            unpacked_bytes += len(content)
            if unpacked_bytes > file.max_bytes:
                raise too_large(file.label, file.max_bytes)
            records = io.BytesIO(content)
            for _ in range(count):
                yield _decode(records, schema)
    except InputError:
        raise
    except Exception as error:  # the decoders raise many kinds
        raise cut_off(file.label, first_line(error)) from error


def _decode(stream: IO[bytes], schema: Any) -> Any:
    import fastavro

    return fastavro.schemaless_reader(stream, schema, None)


def _read_record_count(stream: IO[bytes]) -> int | None:
    """Read the number that starts a block, or give None at the end of the file.

    It is read a byte at a time, since to look ahead and then seek back is slow in a gzipped file.
    """
    encoded = stream.read(1)
    if not encoded:
        return None
    while encoded[-1] & _MORE_BYTES_BIT and len(encoded) < _MAX_INTEGER_BYTES:
        encoded += stream.read(1) or b"\0"
    return _decode(io.BytesIO(encoded), "long")


def _read_block(stream: IO[bytes], sync_marker: bytes) -> bytes:
    """Read a block's packed bytes, and check the marker after them. A block of absurd size fails that check."""
    size = _decode(stream, "long")
    block = stream.read(size) if 0 <= size <= _MAX_BLOCK_BYTES else b""
    if stream.read(_SYNC_BYTES) != sync_marker:
        raise EOFError("a block stops short")
    return block


def _unpack(block: bytes, codec: str, label: str) -> bytes:
    """Decompress a block, but never far past the limit on its size."""
    if codec == "null":
        return block
    if codec == "snappy":
        return _unpack_snappy(block, label)
    if codec != "deflate":
        raise InputError(
            f"{label} is compressed with {quoted(codec)}", advice="save it with deflate, snappy or no codec"
        )
    content = zlib.decompressobj(-zlib.MAX_WBITS).decompress(block, _MAX_BLOCK_BYTES + 1)
    if len(content) > _MAX_BLOCK_BYTES:
        raise too_large(label, _MAX_BLOCK_BYTES)
    return content


def _unpack_snappy(block: bytes, label: str) -> bytes:
    """Decompress a snappy block, which begins with its unpacked size and ends with a checksum."""
    size = 0
    for index, byte in enumerate(block[:_MAX_INTEGER_BYTES]):
        size += (byte & _VALUE_BITS) << (7 * index)
        if not byte & _MORE_BYTES_BIT:
            break
    if size > _MAX_BLOCK_BYTES:
        raise too_large(label, _MAX_BLOCK_BYTES)
    content = pa.decompress(block[:-_CHECKSUM_BYTES], size, "snappy", asbytes=True)
    if zlib.crc32(content) != int.from_bytes(block[-_CHECKSUM_BYTES:]):
        raise ValueError("a block fails its checksum")
    return content
