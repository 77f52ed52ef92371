"""Verifies the top DKIM signature of the message in the file named by argv[1].

For each key it prints "TXT name" and reads the record from one line of input,
so it opens no socket. Its last line is "pass" or "fail".
"""

import sys
from pathlib import Path

import dkim


def ask_caller(name: bytes, timeout: int = 0) -> bytes:
    print("TXT", name.decode(), flush=True)
    return sys.stdin.buffer.readline().strip()


def verifies(message: bytes) -> bool:
    try:
        return bool(dkim.DKIM(message).verify(dnsfunc=ask_caller))
    except dkim.DKIMException as error:
        print(error, file=sys.stderr)
        return False


print("pass" if verifies(Path(sys.argv[1]).read_bytes()) else "fail")
