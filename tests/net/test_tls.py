import pytest

from streamsr.net.tls import tls_options


@pytest.mark.parametrize("system", ["linux", "darwin", "win32"])
def test_every_system_verifies_and_only_linux_reads_the_file(system, tmp_path, monkeypatch):
    certificates = tmp_path / "cert.pem"
    certificates.touch()
    with monkeypatch.context() as patch:
        patch.setenv("SSL_CERT_FILE", str(certificates))
        patch.setattr("sys.platform", system)
        options = tls_options()
    assert options.pop("tls_verify") == "1"
    assert options == ({"ca_file": str(certificates)} if system == "linux" else {})
