import base64
import ssl
import subprocess
from contextlib import closing

import pytest

from streamsr.errors import InputError
from streamsr.sources.locate import open_source
from tests.stream_servers import PASSWORD, files_in, web_server
from tests.systems import linux_only

FRAMES = 30
KINDS = {
    "plain": "",
    "fragments": "-hls_segment_type fmp4",
    "ranges": "-hls_flags single_file",
    "encrypted": "-hls_enc 1 -hls_enc_key 0123456789abcdef -hls_enc_key_url main.m3u8.key",
}


def make_playlist(folder, kind="plain"):
    recipe = f"-f lavfi -i testsrc2=s=64x48:r=10:d=3 -g 10 -hls_time 1 -hls_list_size 0 {KINDS[kind]}"
    subprocess.run(["ffmpeg", "-v", "error", *recipe.split(), "main.m3u8"], cwd=folder, check=True)
    return folder / "main.m3u8"


def count_frames(address):
    with closing(open_source(address)) as source:
        return len(list(source.frames()))


def self_signed(folder):
    folder.mkdir()
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem"
    names = f"-subj /CN={folder.name} -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), *names.split()], cwd=folder, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    return tls


@pytest.fixture
def trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "trusted" / "cert.pem"))
    return self_signed(tmp_path / "trusted")


@linux_only
@pytest.mark.parametrize("kind", KINDS)
def test_every_segment_comes_over_https(kind, tmp_path, trusted):
    make_playlist(tmp_path, kind)
    with web_server(files_in(tmp_path), trusted) as server:
        assert count_frames(f"https://{server.host}/main.m3u8") == FRAMES


@linux_only
def test_segments_from_an_untrusted_server_are_refused(tmp_path, trusted):
    playlist, files = make_playlist(tmp_path), files_in(tmp_path)
    with web_server(files, trusted) as server, web_server(files, self_signed(tmp_path / "other")) as other:
        playlist.write_text(playlist.read_text().replace("\nmain", f"\nhttps://{other.host}/main"))
        with pytest.raises(InputError, match="certificate is not trusted"):
            count_frames(f"https://{server.host}/main.m3u8")
        assert other.requests == 0


def test_a_password_a_cookie_and_a_redirect_reach_the_segments(tmp_path):
    files, login = files_in(make_playlist(tmp_path).parent), base64.b64encode(f"me:{PASSWORD}".encode())

    def answer(request):
        if request.headers["Authorization"] != f"Basic {login.decode()}":
            request.send_response(401)
            request.send_header("WWW-Authenticate", 'Basic realm="video"')
        elif request.path == "/watch.m3u8":
            request.send_response(302)
            request.send_header("Location", "/moved/main.m3u8")
            request.send_header("Set-Cookie", "ticket=1; path=/")
        elif request.path.startswith("/moved/") and request.headers["Cookie"] == "ticket=1":
            return files(request)
        else:
            request.send_response(404)
        request.end_headers()

    with web_server(answer) as server:
        assert count_frames(f"http://me:{PASSWORD}@{server.host}/watch.m3u8") == FRAMES


def test_a_missing_segment_is_a_gap_with_a_warning(tmp_path, caplog):
    files = files_in(make_playlist(tmp_path).parent)
    with web_server(lambda ask: ask.send_error(404) if "main1" in ask.path else files(ask)) as server:
        assert count_frames(f"http://me:{PASSWORD}@{server.host}/main.m3u8") == FRAMES - 10
    assert "main1.ts is missing: the server answers 404" in caplog.text and PASSWORD not in caplog.text


def test_a_playlist_on_a_server_cannot_name_a_local_file(tmp_path):
    playlist = make_playlist(tmp_path)
    playlist.write_text(playlist.read_text().replace("\nmain", f"\n{(tmp_path / 'main').as_uri()}"))
    with web_server(files_in(tmp_path)) as server, pytest.raises(InputError):
        count_frames(f"http://{server.host}/main.m3u8")
