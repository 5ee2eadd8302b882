import numba
import pytest

from streamsr.kernels.cache import enable_caching


def double(number):
    return 2 * number


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.fixture
def is_cached(tmp_path, monkeypatch):
    """Runs the kernel as a new process would, and tells whether it came from the disk."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run(number=21):
        kernel = numba.njit(double)
        enable_caching(kernel)
        assert kernel(number) == 2 * number
        return bool(kernel.stats.cache_hits)

    return run


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbi", lambda data: data[:-20]),
        ("*.nbc", lambda data: b""),
        ("*.nbc", lambda data: bytes(len(data))),
        ("*.nbc", flip_a_bit),
    ],
)
def test_a_damaged_entry_is_a_miss_and_is_replaced(files, damage, is_cached, tmp_path):
    assert not is_cached()
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert [is_cached(), is_cached()] == [False, True]


def test_the_entry_of_another_signature_is_a_miss(is_cached, tmp_path):
    is_cached(1), is_cached(0.25)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert not is_cached(0.25)


def test_a_cache_that_cannot_be_written_does_not_stop_the_kernel(is_cached, tmp_path):
    is_cached()
    (path,) = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert not is_cached()


def test_a_cache_that_can_only_be_read_still_serves(is_cached, monkeypatch):
    is_cached()

    def refuse(*arguments, **options):
        raise PermissionError

    # The superuser may write anywhere, so the ways to write are refused instead.
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    monkeypatch.setattr("os.replace", refuse)
    assert [is_cached(), is_cached(0.25), is_cached(0.25)] == [True, False, False]
