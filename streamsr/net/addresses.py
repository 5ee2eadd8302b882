"""Network addresses without their secrets."""

import re

# Some cameras take the password in the path, as in /user=admin_password=secret_channel=1.
_SECRET_SETTING = re.compile(r"(pass\w*|pwd|token|secret|key|auth)(=|%3D).*", re.IGNORECASE | re.DOTALL)


def scheme_of(text: str) -> str | None:
    match = re.match(r"([a-z][a-z0-9+.-]+)://", text, re.IGNORECASE)
    return match[1].lower() if match else None


def without_secrets(address: str) -> str:
    """Drop the user, the password and the query. People do not escape passwords, so no URL parser will do."""
    scheme, _, rest = address.partition("://")
    credentials, _, place = rest.rpartition("@")
    if "?" in credentials or ("/" in credentials and _SECRET_SETTING.search(credentials)):
        place = "..."  # The @ may belong to a password further on.
    place = _SECRET_SETTING.sub(r"\1=...", place.partition("?")[0])
    return f"{scheme}://{place}"
