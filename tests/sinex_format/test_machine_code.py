"""A damaged Numba cache is compiled again."""

import importlib.util
import subprocess
import sys

import numba
import pytest

LOOP = "from sinex.machine_code import compiled\n\n@compiled\ndef double(x):\n    return 2 * x\n"
DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "garbled": lambda content: content[:200] + bytes(b ^ 1 for b in content[200:]),
    "one bit": lambda content: content[:-50] + bytes([content[-50] ^ 1]) + content[-49:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_files_are_replaced(tmp_path, monkeypatch, suffix):
    monkeypatch.delenv("NUMBA_BOUNDSCHECK", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "loop.py").write_text(LOOP)

    def comes_from_the_cache():
        spec = importlib.util.spec_from_file_location("loop", tmp_path / "loop.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loop", module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_hits)

    assert not comes_from_the_cache()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    for damage in DAMAGE.values():
        path.write_bytes(damage(path.read_bytes()))
        assert not comes_from_the_cache()
        assert comes_from_the_cache()


@pytest.mark.parametrize(
    ("change", "is_kept"),
    [
        ("del caching.IndexDataCacheFile", False),
        ("del caching.IndexDataCacheFile._load_data", False),
        ("pass", True),
    ],
)
def test_loops_run_when_numba_changes_its_private_parts(tmp_path, monkeypatch, change, is_kept):
    monkeypatch.delenv("NUMBA_BOUNDSCHECK", raising=False)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    script = f"from numba.core import caching\n{change}\n{LOOP}\nassert double(21) == 42\n"
    (tmp_path / "loop.py").write_text(script)
    subprocess.run([sys.executable, tmp_path / "loop.py"], check=True)
    assert any(tmp_path.rglob("*.nbi")) == is_kept
