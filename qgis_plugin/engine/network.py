"""QGIS's proxy and pip's settings for the downloads, and their failures in plain words."""

from __future__ import annotations

import ast
import re
from typing import Sequence
from urllib.parse import quote

from qgis.core import QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from ..translation import tr

# These overrule settings that would stop a set-up, or leave 300 MB of downloads behind.
PLAIN_PIP = {
    "PIP_USER": "0",
    "PIP_REQUIRE_VIRTUALENV": "0",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_INPUT": "1",
    "PIP_NO_CACHE_DIR": "1",
    "PIP_RETRIES": "2",
}
_PROXIES = ("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy")
# Each setting's variable in uv, and what stands between several values. `trusted-host` is left
# out on purpose: it would turn off the check of a server's certificate.
_IN_UV = {
    "index-url": ("UV_DEFAULT_INDEX", None),
    "extra-index-url": ("UV_INDEX", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "constraint": ("UV_CONSTRAINT", " "),
    "cert": ("SSL_CERT_FILE", None),
    "client-cert": ("SSL_CLIENT_CERT", None),
}
# pip's words, then uv's.
_FAILURES = (
    (
        ("No space left", "not enough space", "Disk quota"),
        tr(
            "The disk of the QGIS profile, or of the temporary folder, is full. Free about 2 GB, "
            "and set up again."
        ),
    ),
    (
        ("CERTIFICATE_VERIFY_FAILED", "SSLError", "invalid peer certificate"),
        tr(
            "The download server's certificate is not trusted, as happens on networks that "
            "inspect traffic. Use another network, or ask your administrator to set PIP_CERT to "
            "your organisation's certificate, and set up again."
        ),
    ),
    (
        ("ProxyError", "Proxy Authentication", "tunnel error"),
        tr(
            "The proxy did not let the download through. Check Settings ▸ Options ▸ Network, and "
            "set up again."
        ),
    ),
    (
        (
            "NewConnectionError",
            "connection broken",
            "timed out",
            "Connection aborted",
            "error sending request",
        ),
        tr(
            "A download failed: the computer seems to be offline, or the network blocks the "
            "server. Only the set-up needs the internet. Connect, or enter your proxy under "
            "Settings ▸ Options ▸ Network, and set up again."
        ),
    ),
    (
        ("Permission denied", "Access is denied"),
        tr(
            "A file could not be written in the QGIS profile. Close other QGIS windows, check "
            "that no virus scanner blocks the folder, and set up again."
        ),
    ),
)


def proxy_environment() -> dict[str, str]:
    """In variables rather than arguments, so that a password shows in no list of processes."""
    if not QgsSettings().value("proxy/proxyEnabled", False, type=bool):
        return {}
    manager = QgsNetworkAccessManager.instance()
    manager.setupDefaultProxyAndCache()
    proxy = manager.fallbackProxy()
    http = (QNetworkProxy.ProxyType.HttpProxy, QNetworkProxy.ProxyType.HttpCachingProxy)
    if proxy.type() not in http or not proxy.hostName():
        return {}
    login = ""
    if proxy.user():
        login = f"{quote(proxy.user(), safe='')}:{quote(proxy.password(), safe='')}@"
    address = f"http://{login}{proxy.hostName()}:{proxy.port()}"
    return dict.fromkeys(("PIP_PROXY", *_PROXIES), address)


def pip_settings(listing: Sequence[str]) -> dict[str, str]:
    """Those that hold for `pip install`, from the lines of `pip config list`."""
    settings = {}
    for section in ("global", "install", ":env:"):
        for line in listing:
            found = re.fullmatch(rf"{section}\.([\w-]+)=(['\"].*['\"])", line)
            value = ast.literal_eval(found[2]).strip() if found else ""
            if found and value:
                settings[found[1]] = value
    return settings


def is_on(settings: dict[str, str], name: str) -> bool:
    return settings.get(name, "").lower() in ("1", "y", "yes", "t", "true", "on")


def for_pip(settings: dict[str, str]) -> dict[str, str]:
    """So that `pip download` looks where `pip install` would."""
    names = settings.keys() & {*_IN_UV, "no-index", "proxy"}
    return {"PIP_" + name.upper().replace("-", "_"): settings[name] for name in names}


def for_uv(settings: dict[str, str]) -> dict[str, str]:
    """uv reads none of pip's settings. Like pip, it is to trust the system's certificates."""
    environment = {"UV_SYSTEM_CERTS": "1", "UV_INDEX_STRATEGY": "unsafe-best-match"}  # As pip does.
    for name, (variable, between) in _IN_UV.items():
        if name in settings:
            value = settings[name]
            environment[variable] = value if between is None else between.join(value.split())
    if "proxy" in settings:
        environment.update(dict.fromkeys(_PROXIES, settings["proxy"]))
    timeout = settings.get("timeout", settings.get("default-timeout", ""))
    if timeout.isdigit():
        environment["UV_HTTP_TIMEOUT"] = timeout
    return environment


def general_failure(said: str) -> str | None:
    """The cause and cure, if these words show a failure that no other Python would escape."""
    for signs, message in _FAILURES:
        if any(sign in said for sign in signs):
            return message
    return None
