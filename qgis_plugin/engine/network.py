"""QGIS's proxy for pip, and pip's failures in plain words."""

from __future__ import annotations

from urllib.parse import quote

from qgis.core import QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

_FAILURES = (
    (
        ("No space left", "not enough space", "Disk quota"),
        "The disk of the QGIS profile, or of the temporary folder, is full. Free about 2 GB",
    ),
    (
        ("CERTIFICATE_VERIFY_FAILED", "SSLError"),
        "The download server's certificate is not trusted, as happens on networks that inspect "
        "traffic. Use another network, or ask your administrator to set PIP_CERT to your "
        "organisation's certificate",
    ),
    (
        ("ProxyError", "Proxy Authentication"),
        "The proxy did not let the download through. Check Settings ▸ Options ▸ Network",
    ),
    (
        ("NewConnectionError", "connection broken", "timed out", "Connection aborted"),
        "The engine's libraries could not be downloaded: the computer seems to be offline. Only "
        "the set-up needs the internet. Connect, or enter your proxy under Settings ▸ Options ▸ "
        "Network",
    ),
    (
        ("Permission denied", "Access is denied"),
        "A file could not be written in the QGIS profile. Close other QGIS windows, check that "
        "no virus scanner blocks the folder",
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
    return dict.fromkeys(("PIP_PROXY", "HTTP_PROXY", "HTTPS_PROXY"), address)


def general_failure(said: str) -> str | None:
    """The cause and cure, if pip's words show a failure that no other Python would escape."""
    for signs, message in _FAILURES:
        if any(sign in said for sign in signs):
            return f"{message}, and set up again."
    return None
