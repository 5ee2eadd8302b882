"""How FFmpeg is to check a server's certificate."""

import ssl


def tls_options() -> dict[str, str]:
    # FFmpeg's wheels look for certificates where the machine that built them kept its own.
    certificates = ssl.get_default_verify_paths().cafile
    return {"tls_verify": "1"} | ({"ca_file": certificates} if certificates else {})
