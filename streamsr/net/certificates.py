"""CURVE keys, from the certificate files that `zmq.auth.create_certificates` writes."""

import re
from pathlib import Path

import zmq
from zmq.auth import load_certificate

from streamsr.errors import InputError

_Z85_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_MAX_CERTIFICATE_BYTES = 1 << 16


def public_key(path: Path) -> bytes:
    return _load(path)[0]


def key_pair(path: Path) -> tuple[bytes, bytes]:
    """The public key and the secret one."""
    public, secret = _load(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key. Name the file that ends in .key_secret.")
    try:
        matches = zmq.curve_public(secret) == public
    except zmq.ZMQError:
        matches = False
    if not matches:
        raise InputError(f"{path} is damaged: its two keys are not a pair. Make a new certificate.")
    return public, secret


def public_keys(folder: Path) -> set[bytes]:
    """The keys of all the *.key files in a folder."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}. Name the one that holds the clients' .key files.")
    keys = {public_key(path) for path in folder.glob("*.key")}
    if not keys:
        raise InputError(f"{folder} holds no .key file, so no client could connect.")
    return keys


def _load(path: Path) -> tuple[bytes, bytes | None]:
    refusal = f"{path} is not a CURVE certificate in UTF-8, as zmq.auth.create_certificates writes them."
    try:
        is_small_file = path.stat().st_size <= _MAX_CERTIFICATE_BYTES and path.is_file()
        public, secret = load_certificate(path) if is_small_file else (b"", None)
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror or error}.") from error
    except (ValueError, IndexError) as error:
        raise InputError(refusal) from error
    if not all(_Z85_KEY.fullmatch(key) for key in (public, secret) if key is not None):
        raise InputError(refusal)
    return public, secret
