"""Installed away from the checkout, the package is whole and its demo runs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


def files(package):
    found = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(package) for path in found if path.is_file()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "gazeml", folder / "source" / "gazeml", ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder / "source")
    return folder


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Source"]):
        run("git", *words, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize(
    ("package", "options"), [(git_url, []), (wheel, ["--method", "hybrid"])], ids=["git", "wheel"]
)
def test_the_demo_runs_and_writes_only_its_folder(package, options, folder, tmp_path):
    site = folder / "site"
    shutil.rmtree(site, ignore_errors=True)
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(folder / "source"))
    assert files(site / "gazeml") == files(folder / "source" / "gazeml")
    os.utime(site / "gazeml" / "runtime" / "engine.py", (0, 0))  # both share one compilation

    variables = {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(folder / "numba")}
    away = {"cwd": tmp_path, "env": os.environ | variables}
    assert str(site) in run(sys.executable, "-c", "import gazeml; print(gazeml)", **away).stdout
    demo = run(site / "bin" / "gazeml", "demo", *options, **away)
    assert "simulated" in demo.stdout
    assert demo.stderr == ""
    assert [path.name for path in tmp_path.iterdir()] == ["gazeml-demo"]
    results = pd.read_csv(tmp_path / "gazeml-demo" / "results.csv", index_col="method")
    assert results.loc["hybrid", "mean_deg"] < 1.5
