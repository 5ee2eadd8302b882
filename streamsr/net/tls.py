"""How FFmpeg is to check a server's certificate."""

import ssl
import sys


def tls_options() -> dict[str, str]:
    # On these FFmpeg asks the system. Windows ignores a file, and macOS would open it by the `file`
    # protocol, which a network source may not use.
    if sys.platform in ("darwin", "win32"):
        return {"tls_verify": "1"}
    # FFmpeg's wheels look for certificates where the machine that built them kept its own.
    certificates = ssl.get_default_verify_paths().cafile
    return {"tls_verify": "1"} | ({"ca_file": certificates} if certificates else {})
