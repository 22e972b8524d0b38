"""Keeps one TLS connection's failure from breaking the others of its thread.

OpenSSL queues errors for each thread, and Python 3.13 and 3.14 leave a broken pipe in that queue.
The next read that has to wait, on any connection, then fails with it.
Dask serves all the connections of a process from one thread.
"""

import ssl
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any


@cache
def keep_errors_apart() -> None:
    """Empty OpenSSL's error queue before each read and write of Dask's, in this process."""
    from tornado.iostream import SSLIOStream

    for name in ("read_from_fd", "write_to_fd"):
        setattr(SSLIOStream, name, _after_clearing(getattr(SSLIOStream, name)))


def _after_clearing(transfer: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    spare = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    @wraps(transfer)
    def cleared(stream: Any, data: Any) -> Any:
        # `ssl` empties the queue as it raises an error, and this is a cheap one. ctypes could not
        # reach ERR_clear_error where OpenSSL is linked statically.
        with suppress(ssl.SSLError):
            spare.load_verify_locations(cadata=b"\0")
        try:
            return transfer(stream, data)
        finally:
            del data  # A traceback that held this view would keep Tornado from resizing its buffer.

    return cleared
